//! What a node remembers of all jobs and uploads, since a bucket cannot be searched. It is brought up to date when it
//! is asked, and only picks candidates: what is returned is read from the bucket.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use futures_util::future::join_all;
use jiff::Timestamp;
use resolvent_spec::{Job, State};
use uuid::Uuid;

use super::Cluster;
use super::record::Record;
use crate::{Error, JobFilter, Removable, Result, rules};

#[derive(Default)]
pub(super) struct Index {
    jobs: BTreeMap<Uuid, Summary>,
    uploads: HashMap<String, Timestamp>,
    /// The revisions to read on from.
    jobs_from: u64,
    uploads_from: u64,
}

struct Summary {
    state: State,
    finished_at: Option<Timestamp>,
    labels: Box<[(String, String)]>,
}

impl Summary {
    fn of(job: &Job) -> Self {
        let labels = job.spec["labels"].as_object().into_iter().flatten();
        let labels = labels.map(|(key, value)| (key.clone(), value.as_str().unwrap_or_default().to_owned())).collect();
        Self { state: job.state, finished_at: job.finished_at, labels }
    }

    fn matches(&self, filter: &JobFilter) -> bool {
        let has = |(key, value): &(String, Option<String>)| {
            self.labels.iter().any(|label| label.0 == *key && value.as_ref().is_none_or(|value| label.1 == *value))
        };
        filter.state.is_none_or(|state| state == self.state) && filter.labels.iter().all(has)
    }
}

impl Cluster {
    async fn catch_up(&self, index: &mut Index) -> Result<()> {
        // Deletions by other nodes leave no trace to follow, so it starts afresh when it has grown too large.
        if index.jobs.len() as u64 > self.table.log.state().await?.messages {
            *index = Index::default();
        }
        let scanned = self.table.scan("job.*", index.jobs_from.max(1), |record: Record, revision| {
            index.jobs_from = revision + 1;
            index.jobs.insert(record.job.id, Summary::of(&record.job));
        });
        scanned.await
    }

    /// Those that still exist.
    async fn read_all(&self, index: &mut Index, ids: &[Uuid]) -> Result<Vec<Arc<Job>>> {
        let mut jobs = Vec::new();
        for ids in ids.chunks(32) {
            for (id, found) in ids.iter().zip(join_all(ids.iter().map(|&id| Record::read(&self.table, id))).await) {
                match found {
                    Err(Error::NotFound(_)) => _ = index.jobs.remove(id),
                    found => jobs.push(found?.0.job),
                }
            }
        }
        Ok(jobs)
    }

    pub async fn list(&self, filter: JobFilter) -> Result<Vec<Job>> {
        let (index, mut jobs) = (&mut *self.index.lock().await, Vec::new());
        self.catch_up(index).await?;
        let mut before = filter.before.unwrap_or(Uuid::max());
        while jobs.len() < filter.limit {
            let matching = index.jobs.range(..before).rev().filter(|(_, summary)| summary.matches(&filter));
            let ids: Vec<Uuid> = matching.map(|(id, _)| *id).take(filter.limit - jobs.len()).collect();
            let Some(&last) = ids.last() else { break };
            before = last;
            let found = self.read_all(index, &ids).await?.into_iter();
            jobs.extend(found.filter(|job| Summary::of(job).matches(&filter)).map(Arc::unwrap_or_clone));
        }
        Ok(jobs)
    }

    pub async fn removable(&self, before: Timestamp, limit: usize) -> Result<Vec<Removable>> {
        let (index, mut dated) = (&mut *self.index.lock().await, Vec::new());
        self.catch_up(index).await?;
        loop {
            let old = index.jobs.iter().filter(|(_, summary)| summary.finished_at.is_some_and(|at| at < before));
            let ids: Vec<Uuid> = old.map(|(id, _)| *id).take(limit).collect();
            let jobs = self.read_all(index, &ids).await?;
            if jobs.len() == ids.len() {
                dated.extend(
                    jobs.iter().filter_map(|job| Some((job.finished_at?.as_millisecond(), Removable::Job(job.id)))),
                );
                break;
            }
        }
        index.uploads_from = index.uploads_from.max(1);
        self.arrays.scan_uploads(&mut index.uploads_from, |id, at| _ = index.uploads.insert(id, at)).await?;
        let old: Vec<(String, Timestamp)> =
            index.uploads.iter().filter(|(_, at)| **at < before).map(|(id, at)| (id.clone(), *at)).collect();
        for (id, at) in old {
            match self.arrays.removable(&id).await {
                Err(Error::NotFound(_)) => _ = index.uploads.remove(&id),
                found => dated.extend(found?.map(|array| (at.as_millisecond(), array))),
            }
        }
        Ok(rules::oldest(dated, limit))
    }
}
