//! A job and its events, as the API reports them.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;
use utoipa::openapi::Ref;
use uuid::Uuid;

use crate::{ApiError, ArrayInfo};

pub(crate) fn spec_schema() -> Ref {
    Ref::from_schema_name("Spec")
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Job {
    pub id: Uuid,
    pub state: State,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Timestamp,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub started_at: Option<Timestamp>,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub finished_at: Option<Timestamp>,
    /// With defaults filled in and arrays as ids, so that posting it again repeats the job.
    #[schema(schema_with = spec_schema)]
    pub spec: Value,
    pub plan: Plan,
    pub warnings: Vec<Warning>,
    pub result: Option<JobResult>,
    pub error: Option<ApiError>,
    /// The name of the API key that posted it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub submitted_by: Option<String>,
}

impl Job {
    pub fn priority(&self) -> i64 {
        self.spec["priority"].as_i64().unwrap_or(0)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum State {
    #[default]
    Queued,
    Running,
    Succeeded,
    Failed,
    Cancelled,
}

impl State {
    pub const ALL: [Self; 5] = [Self::Queued, Self::Running, Self::Succeeded, Self::Failed, Self::Cancelled];

    pub fn has_ended(self) -> bool {
        !matches!(self, Self::Queued | Self::Running)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Queued => "queued",
            Self::Running => "running",
            Self::Succeeded => "succeeded",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
        }
    }
}

/// How a job is solved.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Plan {
    pub algorithm: String,
    /// `diagonal`, `fft`, `eigenbasis`, `projection` or `cg`; `none` for an algorithm with no linear step.
    pub linear_solve: String,
    /// `float32` or `float64`.
    pub precision: String,
    /// An estimate of the solve's peak memory.
    pub memory_bytes: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Warning {
    pub code: String,
    pub message: String,
}

impl Warning {
    pub fn new(code: impl Into<String>, message: impl Into<String>) -> Self {
        Self { code: code.into(), message: message.into() }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct JobResult {
    pub stop: Stop,
    pub iterations: u64,
    /// Applications of the operator and its adjoint.
    pub operator_calls: u64,
    /// Evaluated on the outputs; `null` if an unfinished iterate makes it infinite.
    pub objective: Option<f64>,
    /// ‖Ax − y‖ over the observed entries.
    pub residual_norm: Option<f64>,
    /// A proven bound on the objective's relative error, or `null`; never an estimate.
    pub gap: Option<f64>,
    /// The regularisers' weights, whether given or chosen.
    pub weights: Vec<f64>,
    /// The bound on a constrained problem's misfit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub epsilon: Option<f64>,
    pub cache: CacheUse,
    pub seconds: Seconds,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub quality: Option<Quality>,
    pub outputs: BTreeMap<String, ArrayInfo>,
    /// In the order of the output `path`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub path: Vec<PathPoint>,
}

/// How one weight of a path was solved.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct PathPoint {
    pub weight: f64,
    pub stop: Stop,
    pub iterations: u64,
    pub objective: Option<f64>,
    pub residual_norm: Option<f64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Stop {
    Converged,
    MaxIterations,
    TimeLimit,
    #[default]
    Cancelled,
}

/// Whether the operator's precomputation was in the cache; `none` if it needs none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum CacheUse {
    Hit,
    Miss,
    #[default]
    None,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Seconds {
    pub queue: f64,
    pub precompute: f64,
    pub solve: f64,
}

/// Errors against the spec's `reference`. An undefined or infinite figure is `null`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Quality {
    pub psnr: Option<f64>,
    /// The gain over the data in dB, where the data has the solution's shape and domain.
    pub isnr: Option<f64>,
    pub mse: Option<f64>,
    pub mae: Option<f64>,
    pub relative_error: Option<f64>,
}

/// The data of a `progress` event.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Progress {
    pub iteration: u64,
    pub seconds: f64,
    pub objective: Option<f64>,
    #[serde(default)]
    pub operator_calls: u64,
    /// The solver's estimate of the objective's relative error, which it stops on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub estimated_error: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub primal_residual: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dual_residual: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gap: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub penalty: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub quality: Option<Quality>,
    /// In some events, if the spec has `solver.preview`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub preview: Option<Preview>,
}

/// A small picture of the estimate: the middle slice of a stack, and the modulus of complex values.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Preview {
    /// `[samples]`, `[rows, columns]` or `[rows, columns, 3]`.
    pub shape: Vec<usize>,
    /// The value that a byte of 0 stands for.
    pub low: f64,
    /// The value that a byte of 255 stands for.
    pub high: f64,
    /// One byte for each sample, in C order.
    pub base64: String,
}

/// The data of a `search` event: one trial in the choice of a weight or of the noise.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Trial {
    /// Of all the regularisers.
    pub weights: Vec<f64>,
    /// `gcv`, `gaussian_risk`, `poisson_risk` or `held_out`.
    pub criterion: String,
    /// Lower is better; `null` for a fit that leaves nothing to judge it on.
    pub score: Option<f64>,
    /// That the trial took.
    pub iterations: u64,
    pub seconds: f64,
}

/// A server-sent event: the variant is its name, and the content its data.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", content = "data", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Event {
    State {
        state: State,
    },
    Progress(Box<Progress>),
    /// The last one.
    Done(std::sync::Arc<Job>),
    Search(Box<Trial>),
}

impl Event {
    /// Its name and its data.
    pub fn to_parts(&self) -> serde_json::Result<(&'static str, String)> {
        Ok(match self {
            Self::State { state } => ("state", serde_json::json!({"state": state}).to_string()),
            Self::Progress(progress) => ("progress", serde_json::to_string(progress)?),
            Self::Search(trial) => ("search", serde_json::to_string(trial)?),
            Self::Done(job) => ("done", serde_json::to_string(job)?),
        })
    }

    /// `None` for a name that this release does not know.
    pub fn from_parts(name: &str, data: &str) -> Option<serde_json::Result<Self>> {
        let is_known = matches!(name, "state" | "search" | "progress" | "done");
        is_known.then(|| serde_json::from_str(&format!(r#"{{"event":"{name}","data":{data}}}"#)))
    }
}
