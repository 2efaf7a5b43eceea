//! Puts an ending into words, with the variables' names and what to try next.

use super::{Model, Status};
use crate::error::{Diagnostic, Help, Setting};
use crate::phrase::{counted, listed, number};
use crate::solver::{Caveat, Conflict, Ending, Method, Options, Outcome, Stall};
use crate::stats::Gap;
use crate::strategy::Found;

const OR_DECLARED: &str = " or `var x = …`";

pub struct Wording<'a> {
    /// `None` for a closure.
    pub model: Option<&'a Model>,
    pub options: &'a Options,
}

impl Wording<'_> {
    pub fn names(&self, variables: &[usize]) -> String {
        listed(variables.iter().map(|&i| {
            self.model.and_then(|model| model.name(i)).unwrap_or_else(|| format!("x[{i}]"))
        }))
    }

    /// The word for a minimisation, or else for a maximisation.
    fn sense<'w>(&self, down: &'w str, up: &'w str) -> &'w str {
        if self.model.is_some_and(Model::is_maximized) { up } else { down }
    }

    /// `is_interrupted` tells the caller's stop from the clock's.
    pub fn verdict(
        &self,
        ending: &Ending,
        outcome: &Outcome,
        is_interrupted: bool,
        is_global: bool,
    ) -> (Status, Diagnostic) {
        const RESUME: &str = "this is the best point so far, and a solve can resume from it";
        let optimum = self.sense("minimum", "maximum");
        let (status, message, help) = match ending {
            Ending::Minimum(_) if self.model.is_some_and(|model| !model.has_objective()) => {
                return (
                    Status::Converged,
                    Diagnostic::new("converged to a point that meets the constraints"),
                );
            }
            Ending::Minimum(_) => {
                let kind = if is_global { "the global" } else { "a local" };
                return (
                    Status::Converged,
                    Diagnostic::new(format!("converged to {kind} {optimum}")),
                );
            }
            Ending::SmallGradient => (
                Status::Converged,
                format!(
                    "the gradient norm is below {}; only the gradient was tested",
                    number(self.options.gtol.unwrap_or(0.0))
                ),
                format!(
                    "leave out the gradient tolerance to have the point checked for a {optimum}"
                ),
            ),
            Ending::IterationLimit => (
                Status::IterationLimit,
                format!(
                    "stopped at the limit of {}",
                    counted(self.options.max_iterations, "iteration")
                ),
                format!("{RESUME}{}", self.or_auto()),
            ),
            Ending::Stopped if is_interrupted => {
                (Status::Interrupted, "interrupted".to_owned(), RESUME.to_owned())
            }
            Ending::Stopped => {
                (Status::TimeLimit, "stopped at the time limit".to_owned(), RESUME.to_owned())
            }
            Ending::Unbounded(variables) => (
                Status::Unbounded,
                format!(
                    "unbounded: the objective {} without limit along {}",
                    self.sense("falls", "rises"),
                    self.names(variables)
                ),
                "check the signs in the formula, or give the variables bounds".to_owned(),
            ),
            Ending::Stalled(Stall::DomainEdge(variables))
                if let Some(cause) = self.overflow_beside(outcome, variables) =>
            {
                return (
                    Status::Stalled,
                    cause.prefixed("stalled at the limit of double precision: "),
                );
            }
            Ending::Stalled(stall) => {
                let (message, help) = self.stall(stall);
                return (Status::Stalled, Diagnostic::new(message).with_help(help));
            }
            Ending::Infeasible(conflict) => {
                return (Status::Infeasible, self.conflict(conflict, is_global));
            }
            Ending::UndefinedRow(row) => {
                return (Status::UndefinedStart, self.undefined_row(*row, outcome));
            }
            Ending::UndefinedValue => {
                return (Status::UndefinedStart, self.undefined_value(outcome));
            }
            Ending::UndefinedGradient(variable) => {
                let variable = self.names(&[*variable]);
                let message = format!("the derivative by {variable} is not finite at the start");
                let help = Help::from("start elsewhere, with ") + Setting::Start + OR_DECLARED;
                return (Status::UndefinedStart, Diagnostic::new(message).with_help(help));
            }
        };
        (status, Diagnostic::new(message).with_help(help))
    }

    fn or_auto(&self) -> &str {
        if self.options.method == Method::Auto { "" } else { "; the method `auto` may do better" }
    }

    fn stall(&self, stall: &Stall) -> (String, Help) {
        let optimum = self.sense("minimum", "maximum");
        match stall {
            Stall::Kink(variables) => (
                format!(
                    "stalled at a kink or a jump{}{}, which is not shown to be a {optimum}",
                    if variables.is_empty() { "" } else { " in " },
                    self.names(variables)
                ),
                format!(
                    "if the objective jumps here, solve on each side with a bound; otherwise start \
                     elsewhere{}",
                    self.or_auto()
                )
                .into(),
            ),
            Stall::RunOff(variables) => (
                format!(
                    "stalled: the objective levels out as {} off, and may have no {optimum}",
                    self.running(variables)
                ),
                "start elsewhere, or add bounds or a penalty".into(),
            ),
            Stall::Plateau(variables) => (
                format!(
                    "stalled on a plateau: the objective does not change with {} here",
                    self.names(variables)
                ),
                Help::from("start where it does, with ") + Setting::Start,
            ),
            Stall::DomainEdge(variables) => (
                format!(
                    "stalled at the edge of the {}'s domain, in {}",
                    if self.model.and_then(Model::rows).is_some() { "model" } else { "objective" },
                    self.names(variables)
                ),
                "declare that edge as a bound".into(),
            ),
            Stall::NoDescent => (
                format!(
                    "stalled: no step improves the objective, and the point is not shown to be a \
                     {optimum}"
                ),
                match (self.options.gtol, self.model) {
                    (Some(_), _) => {
                        "the gradient tolerance may be below rounding: leave it out".into()
                    }
                    (_, None) => "check the closure's gradient, or start elsewhere".into(),
                    _ => format!(
                        "start elsewhere, or look for cancellation in the formula{}",
                        self.or_auto()
                    )
                    .into(),
                },
            ),
        }
    }

    fn running(&self, variables: &[usize]) -> String {
        format!("{} {}", self.names(variables), if variables.len() == 1 { "runs" } else { "run" })
    }

    fn undefined_value(&self, outcome: &Outcome) -> Diagnostic {
        let cause = self.model.and_then(|model| model.why_undefined(&outcome.x).ok()?);
        let cause = cause.unwrap_or_else(|| Diagnostic::new(format!("it is {}", outcome.value)));
        undefined_start("the objective", cause)
    }

    fn undefined_row(&self, row: usize, outcome: &Outcome) -> Diagnostic {
        let cause = self.model.and_then(|model| {
            Some(model.located(model.0.compiled.row_undefined_at(row, &outcome.x)?))
        });
        let cause = cause.unwrap_or_else(|| Diagnostic::new("it is not finite"));
        undefined_start(&format!("the constraint {}", self.row_names(&[row])), cause)
    }

    fn row_names(&self, rows: &[usize]) -> String {
        let names = self.model.map(|model| model.0.compiled.row_names(rows.iter().copied()));
        names.map_or(String::new(), |names| listed(names.map(|name| format!("`{name}`"))))
    }

    fn conflict(
        &self,
        Conflict { rows, bounds, is_linear }: &Conflict,
        is_global: bool,
    ) -> Diagnostic {
        let (mut rows, mut variables) = (rows.clone(), Vec::new());
        for &(variable, is_upper) in bounds {
            match self.model.and_then(|model| model.row_of_bound(variable, is_upper)) {
                Some(row) if !rows.contains(&row) => rows.push(row),
                Some(_) => {}
                None => variables.push(variable),
            }
        }
        let within = match variables.is_empty() {
            true => String::new(),
            false => format!(" within the bounds of {}", self.names(&variables)),
        };
        let met = if rows.len() > 1 { "cannot all be met" } else { "cannot be met" };
        let (near, help) = match is_linear {
            true => (
                "",
                "no point anywhere does, since the conflict is linear: relax or remove a limit"
                    .into(),
            ),
            false if is_global => (
                "",
                "no point anywhere does, since the constraints are convex: relax or remove a limit"
                    .into(),
            ),
            false => (
                " near this point",
                Help::from("this finding is local: relax a limit, or start elsewhere with ")
                    + Setting::Start
                    + " or "
                    + Setting::Starts,
            ),
        };
        Diagnostic::new(format!("infeasible: {} {met}{within}{near}", self.row_names(&rows)))
            .with_help(help)
    }

    pub fn irregular_multipliers() -> Diagnostic {
        Diagnostic::new(
            "the gradients of the active constraints are dependent or vanish, so their multipliers \
             are not unique or not bounded",
        )
        .with_help(
            "the point stands; for multipliers that mean something, remove redundant constraints",
        )
    }

    /// What overflows at a short step along one of these variables, if something does.
    fn overflow_beside(&self, outcome: &Outcome, variables: &[usize]) -> Option<Diagnostic> {
        const STEPS: [f64; 4] = [1e-6, -1e-6, 0.05, -0.05];
        const MOST_VARIABLES: usize = 8;
        let model = self.model?;
        let moves = STEPS
            .iter()
            .flat_map(|step| variables.iter().take(MOST_VARIABLES).map(move |&i| (i, step)));
        let mut beside = moves.map(|(i, step)| {
            let mut x = outcome.x.clone();
            x[i] = model.domain().clamp(i, x[i] * (1.0 + step));
            x
        });
        let undefined = beside.find(|x| model.value(x).is_ok_and(|value| !value.is_finite()))?;
        model.why_undefined(&undefined).ok()?.filter(|cause| cause.help().is_some())
    }

    pub fn warning(&self, ending: &Ending) -> Option<Diagnostic> {
        let optimum = self.sense("minimum", "maximum");
        let Ending::Minimum(Some(caveat)) = ending else { return None };
        Some(match caveat {
            Caveat::Degenerate(variables) => Diagnostic::new(format!(
                "the curvature vanishes along {}, so second derivatives cannot confirm this \
                 {optimum}",
                self.names(variables)
            ))
            .with_help(
                "no better point was found on either side, but these variables are less sharply \
                 determined",
            ),
            Caveat::Flat(variables) => Diagnostic::new(format!(
                "the objective is flat along {}, so this {optimum} is not unique, or lies on a \
                 plateau",
                self.names(variables)
            ))
            .with_help("fix or remove the redundant variables, or start elsewhere"),
            Caveat::NotUnique(variables) if self.model.is_some_and(Model::has_objective) => {
                let names = self.names(variables);
                Diagnostic::new(format!(
                    "the objective is flat along {names}, so this {optimum} is not unique"
                ))
                .with_help(
                    "the others are as good; to choose among them, fix a variable or add a penalty",
                )
            }
            Caveat::NotUnique(variables) => Diagnostic::new(format!(
                "the solutions are not unique: the equations also hold at other values of {}",
                self.names(variables)
            ))
            .with_help(
                "an equation is missing, or follows from the others: add one, or fix a variable",
            ),
            Caveat::Kink(variable) => Diagnostic::new(format!(
                "this {optimum} is at a kink in {}",
                self.names(&[*variable])
            )),
        })
    }

    /// What the user should know of a search for a start.
    pub fn search(&self, found: &Found) -> impl Iterator<Item = Diagnostic> {
        let replaced = found.replaced.as_ref().map(|end| {
            let objective = number(end.value);
            let start = if found.was_given { "the given start" } else { "the default start" };
            let reason = match &end.ending {
                Ending::UndefinedRow(_) => "a constraint is undefined at the start".to_owned(),
                ending if ending.is_undefined() => {
                    "the objective is undefined at the start".to_owned()
                }
                _ if end.violation != 0.0 => {
                    format!("{start} leads to no point that meets the constraints")
                }
                ending if ending.is_converged() => {
                    format!("{start} leads to a worse minimum, with the objective {objective}")
                }
                Ending::Unbounded(_) => format!("from {start} the objective is unbounded"),
                _ => format!("{start} leads to no minimum, and ends at the objective {objective}"),
            };
            Diagnostic::new(format!(
                "{reason}, so this result is from a start that was searched for"
            ))
            .with_help(Help::default() + Setting::Local + " turns the search off")
        });
        let poor = found.poor_share.map(|share| {
            let percent = (100.0 * share).floor().max(0.0);
            Diagnostic::new(format!(
                "the best fit that was found explains only {percent}% of the variance"
            ))
            .with_help("look at its plot; if the formula suits the data, give it a start")
        });
        replaced.into_iter().chain(poor)
    }

    pub fn gap(&self, gap: &Gap) -> Diagnostic {
        match gap {
            Gap::Inseparable(variables) => Diagnostic::new(format!(
                "the data cannot determine {}{}, so no standard error is given",
                self.names(variables),
                if variables.len() > 1 { " separately" } else { "" }
            ))
            .with_help("fix or remove a parameter, or add data that tell them apart"),
            Gap::NoDegreesOfFreedom => Diagnostic::new(
                "there are no more rows than parameters, so no standard error can be estimated",
            )
            .with_help("add rows, or give `sigma`"),
            Gap::NoFactor => Diagnostic::new(
                "there are no standard errors: the information matrix is too large to factorise, or \
                 is not positive definite",
            ),
        }
    }
}

fn undefined_start(what: &str, cause: Diagnostic) -> Diagnostic {
    let start =
        |help: Help| help + "start where it is defined, with " + Setting::Start + OR_DECLARED;
    let help = match cause.help() {
        Some(for_overflow) => start(format!("{for_overflow}; or ").into()),
        None => start(Help::default()) + ", or add bounds that keep it so",
    };
    cause.prefixed(&format!("{what} is undefined at the start: ")).with_help(help)
}
