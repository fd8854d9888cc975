//! Registered operators.

use resolvent_spec::RegisteredOperator;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::Cluster;
use super::arrays::Uses;
use super::table::is_plain;
use crate::{Blob, Error, Result};

#[derive(Serialize, Deserialize)]
struct Record {
    operator: RegisteredOperator,
    uses: Uses,
}

fn key(id: &str) -> Result<String> {
    if is_plain(id) { Ok(format!("operator.{id}")) } else { Err(Error::NotFound("operator")) }
}

impl Cluster {
    pub async fn put_operator(
        &self,
        operator: RegisteredOperator,
        blobs: Vec<Blob>,
        arrays: Vec<String>,
    ) -> Result<RegisteredOperator> {
        let key = key(&operator.id)?;
        let uses = Uses { user: format!("operator {}", operator.id), set: Uuid::now_v7().to_string(), arrays };
        let record = Record { operator, uses };
        let added = self.arrays.add_uses(&record.uses, &blobs).await;
        while added.is_ok() {
            let (earlier, revision) = self.table.get::<Record>(&key).await?;
            if let Some(earlier) = earlier {
                self.arrays.remove_uses(&record.uses).await?;
                return Ok(earlier.operator);
            }
            if self.table.swap(&key, &record, revision).await?.is_some() {
                return Ok(record.operator);
            }
        }
        _ = self.arrays.remove_uses(&record.uses).await;
        added.map(|()| record.operator)
    }

    pub async fn operator(&self, id: &str) -> Result<RegisteredOperator> {
        Ok(self.table.get::<Record>(&key(id)?).await?.0.ok_or(Error::NotFound("operator"))?.operator)
    }

    pub async fn operators(&self) -> Result<Vec<RegisteredOperator>> {
        let mut operators = Vec::new();
        self.table.scan("operator.*", 1, |record: Record, _| operators.push(record.operator)).await?;
        operators.reverse();
        Ok(operators)
    }

    /// The record goes first, since a job must never find an operator without its arrays.
    pub async fn delete_operator(&self, id: &str) -> Result<()> {
        let key = key(id)?;
        let (record, revision) = self.table.get::<Record>(&key).await?;
        let record = record.ok_or(Error::NotFound("operator"))?;
        if self.table.delete(&key, revision).await? { self.arrays.remove_uses(&record.uses).await } else { Ok(()) }
    }
}
