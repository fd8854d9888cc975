//! Sees one job through, across nodes that fail, and audits all of them afterwards.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use futures_util::StreamExt;
use futures_util::future::try_join_all;
use resolvent_client::{Client, Error, JobQuery};
use resolvent_spec::{Code, Event, Job};
use tokio::time::{Instant, sleep, timeout, timeout_at};
use uuid::Uuid;

use super::Arguments;
use super::problems::Problem;
use super::report::{Report, ending};

/// How long one request waits for a job to end. A node that is silent for twice as long is taken to be gone.
const WAIT: Duration = Duration::from_secs(10);
const RETRY_PAUSE: Duration = Duration::from_millis(100);
const POLL_EVERY: Duration = Duration::from_millis(10);

pub struct Driver {
    pub arguments: Arguments,
    pub nodes: Vec<Client>,
    pub next_node: AtomicUsize,
    pub run: String,
    pub report: Mutex<Report>,
}

impl Driver {
    pub fn report(&self) -> MutexGuard<'_, Report> {
        self.report.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Asks the nodes in turn until one gives an answer that will stand. The caller bounds the time.
    pub async fn ask<'a, T, F>(&'a self, request: impl Fn(&'a Client) -> F) -> Result<T, Error>
    where
        F: Future<Output = Result<T, Error>>,
    {
        loop {
            let node = &self.nodes[self.next_node.fetch_add(1, Relaxed) % self.nodes.len()];
            match timeout(2 * WAIT, request(node)).await {
                // An open loop keeps its pace, and takes no for an answer.
                Ok(Err(Error::Refused(full))) if full.is(Code::QueueFull) && self.arguments.rate.is_some() => {
                    return Err(full.into());
                }
                Ok(outcome) if !outcome.as_ref().is_err_and(Error::is_passing) => return outcome,
                _ => self.report().retries += 1,
            }
            sleep(RETRY_PAUSE).await;
        }
    }

    pub async fn see_through(&self, number: u64, mut problem: Problem, due: Instant) {
        let (key, deadline) = (format!("load-{}-{number}", self.run), due + self.arguments.timeout);
        problem.spec["labels"] = serde_json::json!({"load": self.run});
        let wait = if self.arguments.subscribers > 0 || self.arguments.poll { Duration::ZERO } else { WAIT };
        let job = match timeout_at(deadline, self.ask(|node| node.submit_once(&problem.spec, &key, wait))).await {
            Ok(Ok(job)) => job,
            Ok(Err(Error::Refused(refusal))) if refusal.is(Code::QueueFull) => return self.report().refused += 1,
            unaccepted => {
                let cause = unaccepted
                    .ok()
                    .and_then(Result::err)
                    .map_or("no node took it in time".into(), |error| error.to_string());
                let mut report = self.report();
                report.unaccepted += 1;
                return report.note(format!("a job was not accepted: {cause}"));
            }
        };
        let id = job.id;
        self.report().latest = Some(id);
        let checked = timeout_at(deadline, self.check(job, &problem, number, due)).await;
        let mut report = self.report();
        let fault = match checked {
            Ok(Ok(())) => return report.right += 1,
            Ok(Err(fault)) if !matches!(fault.downcast_ref(), Some(Error::Refused(refusal)) if refusal.is(Code::NotFound)) =>
            {
                report.wrong += 1;
                return report.note(format!("job {id} is wrong: {fault:#}"));
            }
            Ok(Err(missing)) => missing.to_string(),
            Err(_) => "it had not ended at --timeout".into(),
        };
        report.lost += 1;
        report.note(format!("job {id} is lost: {fault}"));
    }

    async fn check(&self, mut job: Job, problem: &Problem, number: u64, due: Instant) -> anyhow::Result<()> {
        let id = job.id;
        for followed in try_join_all((0..self.arguments.subscribers).map(|_| self.follow(id))).await? {
            ensure!(!job.state.has_ended() || ending(&job) == ending(&followed), "it ended twice");
            job = followed;
        }
        while !job.state.has_ended() {
            job = self.ask(|node| node.job_within(id, WAIT)).await?;
        }
        self.report().latency_ms.record(due.elapsed());
        problem.check_job(&job)?;
        if number.is_multiple_of(self.arguments.download_every) {
            problem.check_solution(&self.ask(|node| node.output(id, "solution", "npy")).await?.bytes)?;
        }
        if !self.arguments.delete {
            self.report().endings.insert(id, ending(&job));
            return Ok(());
        }
        match self.ask(|node| node.delete_job(id)).await {
            // An earlier try did it.
            Err(Error::Refused(refusal)) if refusal.is(Code::NotFound) => Ok(()),
            deleted => Ok(deleted?),
        }
    }

    async fn follow(&self, id: Uuid) -> anyhow::Result<Job> {
        let mut last = 0;
        loop {
            let events = self.ask(|node| node.events(id, last)).await?;
            let (mut events, _open) = (events.context("its stream ended without `done`")?, OpenStream::new(self));
            while let Ok(Some(received)) = timeout(3 * WAIT, events.next()).await {
                let (number, event) = received?;
                ensure!(number > last, "its event {number} came after {last}");
                last = number;
                self.report().events += 1;
                if let Event::Done(job) = event {
                    ensure!(events.next().await.is_none(), "an event came after `done`");
                    return Ok(std::sync::Arc::unwrap_or_clone(job));
                }
            }
            self.report().resumed_streams += 1;
            sleep(RETRY_PAUSE).await;
        }
    }

    /// Times reads of the newest job's status. It never returns.
    pub async fn poll(&self) {
        for node in self.nodes.iter().cycle() {
            sleep(POLL_EVERY).await;
            let (Some(id), began) = (self.report().latest, Instant::now()) else { continue };
            if node.job(id).await.is_ok() {
                self.report().status_latency_ms.record(began.elapsed());
            }
        }
    }

    /// The server must list each job that was seen to end, with that same ending, and no job that was not started.
    pub async fn audit(&self) -> anyhow::Result<()> {
        let (mut query, mut unlisted, mut listed) =
            (JobQuery::default(), std::mem::take(&mut self.report().endings), 0);
        (query.labels, query.limit) = (vec![format!("load={}", self.run)], Some(1000));
        loop {
            let page = self.ask(|node| node.jobs(&query)).await?;
            for job in &page.jobs {
                ensure!(unlisted.remove(&job.id).is_none_or(|seen| seen == ending(job)), "job {} ended twice", job.id);
            }
            (listed, query.cursor) = (listed + page.jobs.len() as u64, page.next);
            if query.cursor.is_none() {
                break;
            }
        }
        if let Some(id) = unlisted.keys().next() {
            bail!(
                "{} jobs are no longer listed, {id} among them; if retention took them, use --delete",
                unlisted.len()
            );
        }
        let report = self.report();
        let posted = report.started - report.refused - report.skipped;
        ensure!(listed <= posted, "{listed} jobs are listed for {posted} posted, so a retry made a second one");
        Ok(())
    }
}

struct OpenStream<'a>(&'a Driver);

impl<'a> OpenStream<'a> {
    fn new(driver: &'a Driver) -> Self {
        let mut report = driver.report();
        report.open_streams += 1;
        report.most_open_streams = report.most_open_streams.max(report.open_streams);
        Self(driver)
    }
}

impl Drop for OpenStream<'_> {
    fn drop(&mut self) {
        self.0.report().open_streams -= 1;
    }
}
