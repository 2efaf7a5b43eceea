//! The passes that evaluate a program and its derivatives, each compiled when first wanted.

use super::hessian::HessianPlan;
use super::jacobian::JacobianPlan;
use super::kernels;
use super::strips::Strips;
use super::symbolic::Care;
use crate::program::{Code, Panels, Pass, Program, Slot, Stage};
use std::sync::OnceLock;

#[derive(Debug)]
pub struct Plans {
    pub program: Program,
    intermediates: OnceLock<Vec<Pass>>,
    value: OnceLock<Pass>,
    gradient: [OnceLock<Vec<Pass>>; 2],
    product: OnceLock<Vec<Pass>>,
    gradient_by_panels: OnceLock<Option<(Pass, Panels)>>,
    product_by_panels: OnceLock<Option<(Pass, Panels)>>,
    diagonal: OnceLock<Option<Vec<Pass>>>,
    moduli: OnceLock<Option<Pass>>,
    rounding_error: OnceLock<Pass>,
    constants: OnceLock<Pass>,
    links: OnceLock<Strips>,
    slopes: OnceLock<Strips>,
    tangents: OnceLock<Vec<Pass>>,
    hessian: OnceLock<Option<HessianPlan>>,
    jacobian: OnceLock<Vec<JacobianPlan>>,
}

fn pass<'a>(
    stages: impl IntoIterator<Item = &'a Stage>,
    derived: impl Fn(&Stage) -> Stage,
    cleared: &[Slot],
) -> Pass {
    let code = |stage: &Stage| Code::new(&derived(stage).masked_if_quicker());
    Pass::new(stages.into_iter().map(code).collect(), cleared)
}

/// The tangents of the stage's reverse sweep.
fn second(stage: &Stage) -> Stage {
    kernels::tangent(kernels::reverse(stage, Care::Guarded))
}

fn diagonal_pass<'a>(
    stages: impl IntoIterator<Item = &'a Stage>,
    cleared: &[Slot],
) -> Option<Pass> {
    let codes = stages.into_iter().map(|stage| Some(Code::new(&kernels::diagonal(stage)?)));
    Some(Pass::new(codes.collect::<Option<_>>()?, cleared))
}

fn written(stages: &[&Stage], layer: fn(Slot) -> Slot) -> Vec<Slot> {
    stages.iter().filter_map(|stage| stage.output().to.slot()).map(layer).collect()
}

impl Plans {
    pub fn new(program: Program) -> Self {
        Self {
            program,
            intermediates: OnceLock::new(),
            value: OnceLock::new(),
            gradient: Default::default(),
            product: OnceLock::new(),
            gradient_by_panels: OnceLock::new(),
            product_by_panels: OnceLock::new(),
            diagonal: OnceLock::new(),
            moduli: OnceLock::new(),
            rounding_error: OnceLock::new(),
            constants: OnceLock::new(),
            links: OnceLock::new(),
            slopes: OnceLock::new(),
            tangents: OnceLock::new(),
            hessian: OnceLock::new(),
            jacobian: OnceLock::new(),
        }
    }

    /// The values of the intermediate arrays.
    pub(super) fn intermediates(&self) -> &[Pass] {
        let level = |stages: &Vec<&Stage>| {
            Pass::new(
                stages.iter().map(|stage| Code::new(stage)).collect(),
                &written(stages, |slot| slot),
            )
        };
        self.intermediates.get_or_init(|| self.program.levels().iter().map(level).collect())
    }

    /// The objective or the rows, from the intermediate arrays.
    pub(super) fn value(&self) -> &Pass {
        self.value.get_or_init(|| {
            Pass::new(self.program.terms.iter().map(Code::new).collect(), &[self.result()])
        })
    }

    /// The objective and all adjoints, from the intermediate arrays.
    pub(super) fn gradient(&self, care: Care) -> &[Pass] {
        self.gradient[care as usize].get_or_init(|| {
            let cleared: Vec<Slot> =
                self.arrays().map(Slot::adjoint).chain([Slot::OBJECTIVE]).collect();
            let terms = pass(&self.program.terms, |stage| kernels::fused(stage, care), &cleared);
            let sweep = self
                .program
                .levels()
                .into_iter()
                .rev()
                .map(|level| pass(level, |stage| kernels::reverse(stage, care), &[]));
            std::iter::once(terms).chain(sweep).collect()
        })
    }

    /// The tangents of all values and adjoints, from those values and adjoints.
    pub(super) fn product(&self) -> &[Pass] {
        self.product.get_or_init(|| {
            let levels = self.program.levels();
            let cleared: Vec<Slot> = self.arrays().map(|slot| slot.adjoint().tangent()).collect();
            let forward = self.tangents_of_arrays();
            let backward =
                levels.iter().rev().map(|level| pass(level.iter().copied(), second, &[]));
            forward.chain([pass(&self.program.terms, second, &cleared)]).chain(backward).collect()
        })
    }

    /// The objective and its gradient around one large matrix product: the terms that do not read
    /// it, and then the rest.
    pub(super) fn gradient_by_panels(&self) -> Option<&(Pass, Panels)> {
        let plan = || {
            let (product, [readers, others]) = self.program.around_one_array()?;
            let (fused, result) =
                (|stage: &Stage| kernels::fused(stage, Care::Fast), Slot::VARIABLES.adjoint());
            readers.first().filter(|reader| reader.runs.points() >= Panels::LEAST_CELLS)?;
            let mut stages = vec![product.clone()];
            stages.extend(readers.iter().copied().map(fused));
            stages.push(kernels::reverse(product, Care::Fast));
            let panels = Panels::new(stages, readers[0], result, self.program.variables)?;
            Some((pass(others, fused, &[result, Slot::OBJECTIVE]), panels))
        };
        self.gradient_by_panels.get_or_init(plan).as_ref()
    }

    /// The same for a product with the Hessian. It computes the values and adjoints again.
    pub(super) fn product_by_panels(&self) -> Option<&(Pass, Panels)> {
        let plan = || {
            let (product, [readers, others]) =
                self.gradient_by_panels().and(self.program.around_one_array())?;
            let adjoint = |stage: &Stage| {
                let mut derived = kernels::reverse(stage, Care::Fast);
                derived.outputs.retain(|own| own.to.slot() != Some(Slot::VARIABLES.adjoint()));
                derived
            };
            let mut stages = vec![product.clone(), kernels::tangent(product.clone())];
            stages.extend(readers.iter().flat_map(|&stage| [adjoint(stage), second(stage)]));
            stages.push(second(product));
            let result = Slot::VARIABLES.adjoint().tangent();
            let panels = Panels::new(stages, readers[0], result, self.program.variables)?;
            Some((pass(others, second, &[result]), panels))
        };
        self.product_by_panels.get_or_init(plan).as_ref()
    }

    /// See [`kernels::diagonal`]. It needs all values and adjoints.
    pub(super) fn diagonal(&self) -> Option<&[Pass]> {
        let passes = || {
            let cleared: Vec<Slot> = self.arrays().map(|slot| slot.adjoint().tangent()).collect();
            let levels = self.program.levels().into_iter().rev();
            let backward = levels.map(|level| diagonal_pass(level, &[]));
            [diagonal_pass(&self.program.terms, &cleared)].into_iter().chain(backward).collect()
        };
        self.diagonal.get_or_init(passes).as_deref()
    }

    /// The Hessian of the [`Program::ridge`], which is diagonal.
    pub(super) fn moduli(&self) -> Option<&Pass> {
        let pass = || diagonal_pass(&self.program.ridge()?, &[Slot::VARIABLES.adjoint().tangent()]);
        self.moduli.get_or_init(pass).as_ref()
    }

    /// See [`kernels::rounding_error`]. It needs all values and adjoints.
    pub(super) fn rounding_error(&self) -> &Pass {
        self.rounding_error.get_or_init(|| match self.result() {
            Slot::OBJECTIVE => {
                pass(self.program.stages(), kernels::rounding_error, &[Slot::OBJECTIVE])
            }
            rows => pass(&self.program.terms, kernels::rounding_errors_of_rows, &[rows]),
        })
    }

    /// See [`Stage::constant_part`].
    pub(super) fn constants(&self) -> &Pass {
        self.constants
            .get_or_init(|| pass(&self.program.terms, Stage::constant_part, &[self.result()]))
    }

    pub(super) fn links(&self) -> &Strips {
        let intermediates = self.program.intermediates.iter().map(|(stage, _)| stage);
        self.links.get_or_init(|| Strips::links(intermediates))
    }

    /// The derivatives of the rows by what their terms read.
    pub(super) fn slopes(&self) -> &Strips {
        self.slopes.get_or_init(|| Strips::links(self.program.terms.iter()))
    }

    /// The tangents of the intermediate arrays and of the rows, from the values of the former.
    pub(super) fn tangents(&self) -> &[Pass] {
        self.tangents.get_or_init(|| {
            let tangent = |stage: &Stage| kernels::tangent(stage.clone());
            let rows = pass(&self.program.terms, tangent, &[Slot::RESULT.tangent()]);
            self.tangents_of_arrays().chain([rows]).collect()
        })
    }

    fn tangents_of_arrays(&self) -> impl Iterator<Item = Pass> {
        self.program.levels().into_iter().map(|level| {
            let cleared = written(&level, Slot::tangent);
            pass(level, |stage| kernels::tangent(stage.clone()), &cleared)
        })
    }

    /// What the terms add to.
    fn result(&self) -> Slot {
        if self.program.rows > 0 { Slot::RESULT } else { Slot::OBJECTIVE }
    }

    pub(super) fn hessian(&self) -> Option<&HessianPlan> {
        self.hessian.get_or_init(|| HessianPlan::new(&self.program, self.links())).as_ref()
    }

    pub(super) fn jacobian(&self) -> &[JacobianPlan] {
        let plan = |stage: &Stage| JacobianPlan::new(stage, |_| true);
        self.jacobian.get_or_init(|| self.program.residuals.iter().map(plan).collect())
    }

    /// The variables and the intermediate arrays.
    fn arrays(&self) -> impl Iterator<Item = Slot> {
        let intermediates =
            self.program.intermediates.iter().filter_map(|(stage, _)| stage.output().to.slot());
        std::iter::once(Slot::VARIABLES).chain(intermediates)
    }

    /// The cost of a value with its gradient, in the unit of `Unary::cost`.
    pub fn gradient_work(&self) -> f64 {
        self.intermediates().iter().chain(self.gradient(Care::Fast)).map(Pass::work).sum()
    }
}
