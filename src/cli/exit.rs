//! The exit status.

/// How a command ends. Of several, the greatest counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exit {
    Success = 0,
    NotConverged = 1,
    BadInput = 2,
    Interrupted = 130,
}

impl Exit {
    pub fn of(solution: &crate::Solution) -> Self {
        match solution.status {
            crate::Status::Converged => Self::Success,
            crate::Status::Interrupted => Self::Interrupted,
            _ => Self::NotConverged,
        }
    }
}
