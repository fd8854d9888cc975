//! The table of registered operators.

use resolvent_spec::RegisteredOperator;
use rusqlite::{Connection, OptionalExtension};

use super::arrays;
use super::database::Transaction;
use crate::{Error, Result};

fn user(id: &str) -> String {
    format!("operator {id}")
}

pub(super) fn insert(sql: &Connection, operator: &RegisteredOperator, uses: &[String]) -> Result<RegisteredOperator> {
    sql.execute("INSERT OR IGNORE INTO operators VALUES (?, ?)", [&operator.id, &serde_json::to_string(operator)?])?;
    arrays::add_uses(sql, &user(&operator.id), uses)?;
    get(sql, &operator.id)
}

pub(super) fn get(sql: &Connection, id: &str) -> Result<RegisteredOperator> {
    let body: Option<String> =
        sql.prepare_cached("SELECT body FROM operators WHERE id = ?")?.query_row([id], |row| row.get(0)).optional()?;
    Ok(serde_json::from_str(&body.ok_or(Error::NotFound("operator"))?)?)
}

pub(super) fn list(sql: &Connection) -> Result<Vec<RegisteredOperator>> {
    let mut query = sql.prepare("SELECT body FROM operators ORDER BY rowid DESC")?;
    let bodies = query.query_map([], |row| row.get::<_, String>(0))?;
    bodies.map(|body| Ok(serde_json::from_str(&body?)?)).collect()
}

pub(super) fn delete(transaction: &mut Transaction, id: &str) -> Result<()> {
    if transaction.sql.execute("DELETE FROM operators WHERE id = ?", [id])? == 0 {
        return Err(Error::NotFound("operator"));
    }
    arrays::remove_uses(transaction, &user(id))
}
