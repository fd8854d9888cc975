//! The table of jobs.

use resolvent_spec::{Event, Job, State};
use rusqlite::{Connection, OptionalExtension, params, params_from_iter};
use uuid::Uuid;

use super::arrays;
use super::database::Transaction;
use crate::{Error, JobFilter, Result, Submission, rules};

pub(super) fn user(id: Uuid) -> String {
    format!("job {id}")
}

/// The job that was submitted under the same key.
pub(super) fn earlier(sql: &Connection, submission: &Submission) -> Result<Option<Uuid>> {
    let Some(key) = &submission.idempotency_key else { return Ok(None) };
    let mut query = sql.prepare_cached("SELECT id, fingerprint FROM jobs WHERE idempotency_key = ?")?;
    let row = query.query_row([key], |row| Ok((row.get::<_, String>(0)?, row.get::<_, String>(1)?))).optional()?;
    let Some((id, fingerprint)) = row else { return Ok(None) };
    let id = id.parse().unwrap_or_default();
    if fingerprint == submission.fingerprint { Ok(Some(id)) } else { Err(Error::KeyReused(id)) }
}

pub(super) fn insert(sql: &Connection, submission: &Submission, position: u64) -> Result<()> {
    const INSERT: &str =
        "INSERT INTO jobs (id, state, position, idempotency_key, fingerprint, body) VALUES (?, 'queued', ?, ?, ?, ?)";
    let Submission { job, idempotency_key, fingerprint, uses, .. } = submission;
    let id = job.id.to_string();
    sql.prepare_cached(INSERT)?.execute(params![
        id,
        position,
        idempotency_key,
        fingerprint,
        serde_json::to_string(job)?
    ])?;
    for (key, value) in job.spec["labels"].as_object().into_iter().flatten() {
        sql.prepare_cached("INSERT INTO labels VALUES (?, ?, ?)")?.execute(params![id, key, value.as_str()])?;
    }
    arrays::add_uses(sql, &user(job.id), uses)
}

/// An ended job takes its events with it.
pub(super) fn update(sql: &Connection, job: &Job, events: Option<&[(u64, Event)]>) -> Result<()> {
    let (body, events) = (serde_json::to_string(job)?, events.map(serde_json::to_string).transpose()?);
    let mut update = sql.prepare_cached("UPDATE jobs SET state = ?, body = ?, events = ? WHERE id = ?")?;
    update.execute(params![job.state.name(), body, events, job.id.to_string()])?;
    Ok(())
}

pub(super) fn mark_cancelled(sql: &Connection, id: Uuid) -> Result<()> {
    sql.execute("UPDATE jobs SET is_cancelled = 1 WHERE id = ?", [id.to_string()])?;
    Ok(())
}

/// Back in the queue at its old place.
pub(super) fn requeue(sql: &Connection, job: &Job) -> Result<()> {
    sql.execute("UPDATE jobs SET restarts = restarts + 1 WHERE id = ?", [job.id.to_string()])?;
    update(sql, job, None)
}

pub(super) fn get(sql: &Connection, id: Uuid) -> Result<Job> {
    let mut query = sql.prepare_cached("SELECT body FROM jobs WHERE id = ?")?;
    let body: Option<String> = query.query_row([id.to_string()], |row| row.get(0)).optional()?;
    Ok(serde_json::from_str(&body.ok_or(Error::NotFound("job"))?)?)
}

pub(super) fn history(sql: &Connection, id: Uuid) -> Result<Vec<(u64, Event)>> {
    let events: Option<Option<String>> = sql
        .prepare_cached("SELECT events FROM jobs WHERE id = ?")?
        .query_row([id.to_string()], |row| row.get(0))
        .optional()?;
    Ok(serde_json::from_str(events.flatten().as_deref().unwrap_or("[]"))?)
}

pub(super) fn list(sql: &Connection, filter: &JobFilter) -> Result<Vec<Job>> {
    let (mut conditions, mut values) = (vec!["TRUE".to_owned()], Vec::new());
    // The index of a label's value is in the order of the jobs, so a page of it costs the same however many match.
    let leading = filter.labels.iter().find_map(|(key, value)| Some([key.clone(), value.clone()?]));
    // Few jobs are in any other state, so the index of states is then the shorter way.
    let leading = leading.filter(|_| filter.state.is_none_or(|state| state == State::Succeeded));
    let (source, order) = match &leading {
        Some(_) => {
            ("labels AS first CROSS JOIN jobs ON id = first.job AND first.key = ? AND first.value = ?", "first.job")
        }
        None => ("jobs", "id"),
    };
    values.extend(leading.into_iter().flatten());
    if let Some(state) = filter.state {
        conditions.push("state = ?".into());
        values.push(state.name().to_owned());
    }
    if let Some(before) = filter.before {
        conditions.push(format!("{order} < ?"));
        values.push(before.to_string());
    }
    for (key, value) in &filter.labels {
        let of_value = if value.is_some() { "AND value = ?" } else { "" };
        conditions.push(format!("EXISTS (SELECT 1 FROM labels WHERE job = id AND key = ? {of_value})"));
        values.extend(std::iter::once(key).chain(value).cloned());
    }
    let (conditions, limit) = (conditions.join(" AND "), filter.limit);
    let query = format!("SELECT body FROM {source} WHERE {conditions} ORDER BY {order} DESC LIMIT {limit}");
    let mut query = sql.prepare(&query)?;
    let bodies = query.query_map(params_from_iter(values), |row| row.get::<_, String>(0))?;
    bodies.map(|body| Ok(serde_json::from_str(&body?)?)).collect()
}

pub(super) fn delete(transaction: &mut Transaction, id: Uuid) -> Result<()> {
    let state = get(transaction.sql, id)?.state;
    if !state.has_ended() {
        return Err(Error::WrongState(state));
    }
    transaction.sql.prepare_cached("DELETE FROM jobs WHERE id = ?")?.execute([id.to_string()])?;
    transaction.sql.prepare_cached("DELETE FROM labels WHERE job = ?")?.execute([id.to_string()])?;
    arrays::remove_uses(transaction, &user(id))
}

/// A job that the last server left unfinished.
pub(super) struct Recovered {
    pub job: Job,
    pub position: u64,
    pub restarts: u64,
    pub interruptions: u64,
}

/// Sends the jobs that were running to the back of the queue, and returns the queue.
pub(super) fn recover(sql: &Connection) -> Result<Vec<Recovered>> {
    let last: u64 =
        sql.query_row("SELECT coalesce(max(position), 0) FROM jobs WHERE state IN ('queued', 'running')", [], |row| {
            row.get(0)
        })?;
    let least: u64 =
        sql.query_row("SELECT coalesce(min(position), 0) FROM jobs WHERE state = 'running'", [], |row| row.get(0))?;
    sql.execute(
        "UPDATE jobs SET restarts = restarts + 1, interruptions = interruptions + 1, position = position + ? WHERE state = 'running'",
        [last + 1 - least],
    )?;
    let mut unfinished = sql.prepare(
        "SELECT body, position, restarts, interruptions, is_cancelled FROM jobs WHERE state IN ('queued', 'running') ORDER BY position",
    )?;
    let rows = unfinished
        .query_map([], |row| row.try_into())?
        .collect::<rusqlite::Result<Vec<(String, u64, u64, u64, bool)>>>()?;
    let mut queue = Vec::new();
    for (body, position, restarts, interruptions, is_cancelled) in rows {
        let mut job: Job = serde_json::from_str(&body)?;
        rules::settle_abandoned(&mut job, interruptions, is_cancelled);
        if job.state.has_ended() {
            update(sql, &job, Some(&[rules::first_event(restarts)]))?;
        } else {
            update(sql, &job, None)?;
            queue.push(Recovered { job, position, restarts, interruptions });
        }
    }
    Ok(queue)
}
