//! The API's other replies.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::job::spec_schema;
use crate::{Job, Plan, Warning};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct ArrayInfo {
    /// A hash of the values, the shape, the dtype and the channel axis.
    pub id: String,
    pub shape: Vec<usize>,
    /// A NumPy name.
    pub dtype: String,
    pub channel_axis: Option<usize>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct JobList {
    /// Newest first.
    pub jobs: Vec<Job>,
    /// The cursor of the next page.
    pub next: Option<String>,
}

/// What a spec would do.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct PlannedJob {
    /// With defaults filled in. Nothing is stored, so arrays stay as they were given.
    #[schema(schema_with = spec_schema)]
    pub spec: Value,
    pub plan: Plan,
    /// An estimate of the solve's peak memory.
    pub memory_bytes: u64,
    pub solution_shape: Vec<usize>,
    pub warnings: Vec<Warning>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct RegisteredOperator {
    /// A hash of the operator and the shape.
    pub id: String,
    /// One operator or a list, with arrays as ids.
    pub operator: Value,
    pub shape: Option<Vec<usize>>,
    #[serde(default)]
    pub channel_axis: Option<isize>,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Timestamp,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct OperatorList {
    pub operators: Vec<RegisteredOperator>,
}
