//! A job as the bucket holds it. Every change is a compare-and-swap.

use std::sync::Arc;

use resolvent_spec::Job;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::arrays::Uses;
use super::table::Table;
use crate::{Error, Result};

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Record {
    pub job: Arc<Job>,
    /// Rises each time that the job goes back to the queue. Only the worker of this attempt may end the job.
    pub attempt: u64,
    /// The sequence of this attempt's message in the queue.
    pub ticket: u64,
    pub interruptions: u64,
    pub is_cancelled: bool,
    /// The id of the event before `done`, once a worker has ended the job.
    pub last_event: Option<u64>,
    pub idempotency_key: Option<String>,
    pub uses: Vec<Uses>,
}

pub(super) fn key(id: Uuid) -> String {
    format!("job.{id}")
}

impl Record {
    pub fn job_mut(&mut self) -> &mut Job {
        Arc::make_mut(&mut self.job)
    }

    pub async fn read(table: &Table, id: Uuid) -> Result<(Self, u64)> {
        let (record, revision) = table.get(&key(id)).await?;
        Ok((record.ok_or(Error::NotFound("job"))?, revision))
    }

    /// `false` if the record has changed since that revision.
    pub async fn write(&self, table: &Table, revision: u64) -> Result<bool> {
        Ok(table.swap(&key(self.job.id), self, revision).await?.is_some())
    }
}
