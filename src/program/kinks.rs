//! The kinks of a program, and the programs in which they are rounded off or stood in for.
//!
//! `abs`, `min`, `max` and an `if` whose branches meet are all a mean plus a multiple of |u|, for
//! some argument u. A norm has its kink at its apex.

use super::expansion::{Expander, Place};
use super::{
    ACTIVE, Addresses, Binary, Graph, Id, Node, Output, Program, Runs, Slot, Source, Stage, Unary,
    View,
};
use rustc_hash::FxHashMap;
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    /// With the multiple of |u|.
    Corner(f64),
    /// An `if`. Its argument is the difference of its branches.
    Switch,
    Apex,
}

/// A node, or the difference of two, at one point of a stage.
#[derive(Clone, Copy)]
pub struct Argument {
    place: Place,
    less: Option<Id>,
}

#[derive(Clone, Copy)]
pub struct Kink {
    place: Place,
    pub shape: Shape,
    pub argument: Argument,
    /// It is 0 where the kink is: the argument, or for an `if` what its condition compares.
    pub distance: Argument,
}

/// Stand-ins for some kinks, which are further variables, and the further rows that hold them.
/// Each counts from 1, so that at a kink the terms of its rows do not all vanish.
#[derive(Default)]
pub struct Relaxation {
    pub variables: usize,
    pub rows: usize,
    /// Each kink is its mean plus this multiple of a variable.
    pub kinks: Vec<(Kink, f64, usize)>,
    /// What is added to each row: multiples of arguments, and multiples of variables.
    pub arguments: Vec<(usize, f64, Argument)>,
    pub linear: Vec<(usize, f64, usize)>,
}

/// The node as a kink, but for its place.
fn kink_at(graph: &Graph, place: Place) -> Option<Kink> {
    let of = |node: Id, less: Option<Id>| Argument { place: Place { node, ..place }, less };
    let (shape, argument, distance) = match graph[place.node] {
        _ if !graph.depends(place.node, ACTIVE) => return None,
        Node::Unary(Unary::Abs, a) => (Shape::Corner(1.0), of(a, None), None),
        Node::Binary(Binary::Max, a, b) => (Shape::Corner(0.5), of(a, Some(b)), None),
        Node::Binary(Binary::Min, a, b) => (Shape::Corner(-0.5), of(a, Some(b)), None),
        Node::Binary(Binary::Hypot, ..) => (Shape::Apex, of(place.node, None), None),
        Node::Unary(Unary::Sqrt, a) if is_sum(graph, a) => {
            (Shape::Apex, of(place.node, None), None)
        }
        Node::Select(condition, a, b)
            if let Node::Binary(Binary::Less | Binary::AtMost, left, right) = graph[condition]
                && graph.depends(condition, ACTIVE) =>
        {
            (Shape::Switch, of(b, Some(a)), Some(of(left, Some(right))))
        }
        _ => return None,
    };
    Some(Kink { place, shape, argument, distance: distance.unwrap_or(argument) })
}

/// Whether it may be a sum of squares.
fn is_sum(graph: &Graph, id: Id) -> bool {
    matches!(
        graph[id],
        Node::Binary(Binary::Add, ..) | Node::Unary(Unary::PowI(2), _) | Node::Leaf(_)
    )
}

fn table(stage: &mut Stage, values: Vec<f64>) -> Id {
    stage.read(View { source: Source::Table(values.into()), at: stage.runs.per_point(0) })
}

fn listed(slot: Slot, addresses: impl Iterator<Item = usize>) -> View {
    View::array(slot, Addresses::Listed(addresses.map(|address| address as u32).collect()))
}

impl Program {
    /// Those at the first point of each stage.
    fn kinks_of_kernels(&self) -> impl Iterator<Item = Kink> {
        self.stages().enumerate().flat_map(|(position, stage)| {
            let all = stage.graph.ids().filter_map(move |node| {
                kink_at(&stage.graph, Place { stage: position, node, point: 0 })
            });
            all.filter(|kink| match stage.graph[kink.place.node] {
                Node::Unary(Unary::Sqrt, a) if let Node::Leaf(input) = stage.graph[a] => {
                    stage.inputs[input].slot() != Some(Slot::VARIABLES)
                }
                _ => true,
            })
        })
    }

    pub fn has_corners(&self) -> bool {
        self.kinks_of_kernels().next().is_some()
    }

    pub fn has_only_apexes(&self) -> bool {
        self.kinks_of_kernels().all(|kink| kink.shape == Shape::Apex)
    }

    /// `None` if there are more than `most`.
    pub fn kinks(&self, most: usize) -> Option<Vec<Kink>> {
        let all = self.kinks_of_kernels().flat_map(|first| {
            let stage = self.stage(first.place.stage);
            (0..stage.runs.points())
                .filter_map(move |point| kink_at(&stage.graph, Place { point, ..first.place }))
        });
        Some(Vec::from_iter(all.take(most + 1))).filter(|all| all.len() <= most)
    }

    /// Of an apex: the parts whose squares add up to its own, each with its factor.
    pub fn components(&self, apexes: &[Kink]) -> Vec<Option<Vec<(Argument, f64)>>> {
        const MOST_TERMS: f64 = 1e7;
        let mut expander = Expander::new(self, MOST_TERMS);
        let mut of_apex = |&Kink { place, .. }: &Kink| {
            let part =
                |place: Place, node: Id| Argument { place: Place { node, ..place }, less: None };
            let squares = match expander.node(place) {
                Node::Binary(_, a, b) => {
                    return Some(vec![(part(place, a), 1.0), (part(place, b), 1.0)]);
                }
                node => expander.operand(place, node.operands().next()?)?,
            };
            (squares.constant == 0.0 && squares.linear.is_empty()).then_some(())?;
            let of_square = |&(place, weight): &(Place, f64)| match expander.node(place) {
                _ if weight < 0.0 => None,
                Node::Unary(Unary::PowI(2), a) => Some((part(place, a), weight.sqrt())),
                Node::Binary(Binary::Mul, a, b) if a == b => Some((part(place, a), weight.sqrt())),
                _ => None,
            };
            squares.operations.iter().map(of_square).collect()
        };
        apexes.iter().map(&mut of_apex).collect()
    }

    /// A row for each argument.
    pub fn of_arguments(&self, arguments: &[Argument]) -> Self {
        let rows: Vec<_> =
            arguments.iter().enumerate().map(|(row, &argument)| (row, 1.0, argument)).collect();
        self.with_terms(&Vec::from_iter(&self.stages_of(&rows, |_, node| node)), arguments.len())
    }

    /// The stages that add multiples of arguments to rows. `renamed` gives a stage's node for theirs.
    fn stages_of(
        &self,
        rows: &[(usize, f64, Argument)],
        renamed: impl Fn(usize, Id) -> Id,
    ) -> Vec<Stage> {
        let key = |&&(_, _, Argument { place, less }): &&(usize, f64, Argument)| {
            (place.stage, place.node, less)
        };
        let mut rows: Vec<_> = rows.iter().collect();
        rows.sort_by_key(key);
        let of_group = |group: &[&(usize, f64, Argument)]| {
            let (position, node, less) = key(&group[0]);
            let (source, points) = (
                self.stage(position),
                Vec::from_iter(group.iter().map(|(_, _, argument)| argument.place.point)),
            );
            let mut stage = Stage::new(Arc::new(Runs::of_lengths([points.len() as u32])));
            let (roots, mut copies) = (
                [Some(node), less].map(|root| root.map(|id| renamed(position, id))),
                FxHashMap::default(),
            );
            for id in source.graph.needed(roots.into_iter().flatten(), |_| false) {
                let copy = match source.graph[id].map(|operand| copies[&operand]) {
                    Node::Leaf(input) => {
                        let view = &source.inputs[input];
                        let at =
                            listed(Slot::RESULT, source.addresses(view, &points).into_iter()).at;
                        stage.read(View { source: view.source.clone(), at })
                    }
                    node => stage.graph.add(node),
                };
                copies.insert(id, copy);
            }
            let parts = roots.into_iter().flatten().map(|root| copies[&root]);
            let argument = parts
                .reduce(|a, b| stage.graph.binary(Binary::Sub, a, b))
                .expect("there is a node");
            let weight = table(&mut stage, group.iter().map(|&&(_, weight, _)| weight).collect());
            let value = stage.graph.binary(Binary::Mul, weight, argument);
            stage.outputs.push(Output {
                value,
                to: listed(Slot::RESULT, group.iter().map(|&&(row, _, _)| row)),
            });
            stage
        };
        rows.chunk_by(|a, b| key(a) == key(b)).map(of_group).collect()
    }

    /// Where a kink has a number that is not 0, it is `replacement(stage, node, numbers, its kinks)`.
    /// Returns the new name of each node too.
    fn rewritten<T>(
        &self,
        kinks: &[(Kink, f64, T)],
        replacement: impl Fn(&mut Stage, Node, Id, &[&(Kink, f64, T)]) -> Id,
    ) -> (Self, Vec<Vec<Id>>) {
        let mut by_node: FxHashMap<(usize, Id), Vec<_>> = FxHashMap::default();
        kinks.iter().for_each(|entry @ (Kink { place, .. }, ..)| {
            by_node.entry((place.stage, place.node)).or_default().push(entry)
        });
        let of_stage = |(position, source): (usize, &Stage)| {
            let mut stage = Stage {
                graph: Graph::default(),
                runs: source.runs.clone(),
                inputs: source.inputs.clone(),
                outputs: source.outputs.clone(),
            };
            let mut renamed: Vec<Id> = Vec::with_capacity(source.graph.len());
            for id in source.graph.ids() {
                let node = source.graph[id].map(|operand| renamed[operand.index()]);
                let mut new = match node {
                    Node::Leaf(input) => stage.graph.leaf(input, source.graph.dependencies(id)),
                    node => stage.graph.add(node),
                };
                if let Some(at_node) = by_node.get(&(position, id)) {
                    let mut numbers = vec![0.0; source.runs.points()];
                    at_node
                        .iter()
                        .for_each(|&&(kink, number, _)| numbers[kink.place.point] = number);
                    let (is_everywhere, numbers) =
                        (!numbers.contains(&0.0), table(&mut stage, numbers));
                    let replaced = replacement(&mut stage, node, numbers, at_node);
                    let applies = stage.graph.with_constant(Binary::Unequal, numbers, 0.0);
                    new = if is_everywhere {
                        replaced
                    } else {
                        stage.graph.select(applies, replaced, new)
                    };
                }
                renamed.push(new);
            }
            stage.outputs[0].value = renamed[source.output().value.index()];
            (stage, renamed)
        };
        let (mut stages, names): (Vec<Stage>, Vec<Vec<Id>>) =
            self.stages().enumerate().map(of_stage).unzip();
        let terms = stages.split_off(self.intermediates.len());
        let intermediates =
            stages.into_iter().zip(self.intermediates.iter().map(|&(_, len)| len)).collect();
        (
            Self {
                variables: self.variables,
                intermediates,
                terms,
                rows: self.rows,
                ..Self::default()
            },
            names,
        )
    }

    /// Each kink becomes a hyperbola of its width, unless that is 0.
    pub fn smoothed(&self, kinks: &[Kink], widths: &[f64]) -> Self {
        let kinks: Vec<_> =
            kinks.iter().zip(widths).map(|(&kink, &width)| (kink, width * width, ())).collect();
        self.rewritten(&kinks, |stage, node, square, _| rounded(&mut stage.graph, node, square)).0
    }

    pub fn relaxed(
        &self,
        Relaxation { variables, rows, kinks, arguments, linear }: &Relaxation,
    ) -> Self {
        let (mut program, names) = self.rewritten(kinks, |stage, node, multiple, at_node| {
            let mut helpers = vec![at_node[0].2; stage.runs.points()];
            at_node.iter().for_each(|&&(kink, _, helper)| helpers[kink.place.point] = helper);
            let helper = stage.read(listed(Slot::VARIABLES, helpers.into_iter()));
            let helper = stage.graph.with_constant(Binary::Sub, helper, 1.0);
            let (mean, part) =
                (mean(&mut stage.graph, node), stage.graph.binary(Binary::Mul, multiple, helper));
            stage.graph.binary(Binary::Add, mean, part)
        });
        let mut stages = program.stages_of(arguments, |stage, node| names[stage][node.index()]);
        let mut stage = Stage::new(Arc::new(Runs::of_lengths([linear.len() as u32])));
        let weight = table(&mut stage, linear.iter().map(|&(_, weight, _)| weight).collect());
        let helper =
            stage.read(listed(Slot::VARIABLES, linear.iter().map(|&(_, _, helper)| helper)));
        let helper = stage.graph.with_constant(Binary::Sub, helper, 1.0);
        let value = stage.graph.binary(Binary::Mul, weight, helper);
        stage.outputs.push(Output {
            value,
            to: listed(Slot::RESULT, linear.iter().map(|&(row, _, _)| row)),
        });
        stages.push(stage);
        program.terms.append(&mut stages);
        Self { variables: *variables, rows: *rows, ..program }
    }
}

fn mean(graph: &mut Graph, node: Node) -> Id {
    let (Node::Binary(Binary::Min | Binary::Max, a, b) | Node::Select(_, a, b)) = node else {
        return graph.constant(0.0);
    };
    let sum = graph.binary(Binary::Add, a, b);
    graph.with_constant(Binary::Mul, sum, 0.5)
}

/// With √(u² + width²) for |u|.
fn rounded(graph: &mut Graph, node: Node, width_squared: Id) -> Id {
    let root = |graph: &mut Graph, parts: &[Id], squares: Id| {
        let sum = parts.iter().fold(squares, |sum, &part| {
            let square = graph.unary(Unary::PowI(2), part);
            graph.binary(Binary::Add, sum, square)
        });
        graph.unary(Unary::Sqrt, sum)
    };
    let twice = match node {
        Node::Unary(Unary::Sqrt, squares) => {
            let padded = graph.binary(Binary::Add, squares, width_squared);
            return root(graph, &[], padded);
        }
        Node::Unary(_, a) => return root(graph, &[a], width_squared),
        Node::Binary(Binary::Hypot, a, b) => return root(graph, &[a, b], width_squared),
        Node::Binary(op, a, b) => {
            let difference = graph.binary(Binary::Sub, a, b);
            let size = root(graph, &[difference], width_squared);
            if op == Binary::Max { size } else { graph.unary(Unary::Neg, size) }
        }
        // The branches are joined by u/√(u² + width²), which stands for the sign of u.
        Node::Select(condition, a, b) if let Node::Binary(_, left, right) = graph[condition] => {
            let (distance, difference) =
                (graph.binary(Binary::Sub, left, right), graph.binary(Binary::Sub, b, a));
            let size = root(graph, &[distance], width_squared);
            let sign = graph.binary(Binary::Div, distance, size);
            graph.binary(Binary::Mul, sign, difference)
        }
        _ => return graph.add(node),
    };
    let (mean, half) = (mean(graph, node), graph.with_constant(Binary::Mul, twice, 0.5));
    graph.binary(Binary::Add, mean, half)
}
