//! The queued jobs, in one line for each API key.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::live::Live;
use crate::{Place, Room, rules};

#[derive(Default)]
pub(super) struct Waiting(HashMap<String, Line>);

#[derive(Default)]
struct Line {
    jobs: BTreeMap<(Reverse<i64>, u64), Arc<Live>>,
    /// Jobs that are being stored, which count against the limit already.
    arriving: usize,
}

fn order(live: &Live) -> (Reverse<i64>, u64) {
    (Reverse(live.job().priority()), live.position)
}

impl Waiting {
    fn line(&mut self, owner: &str) -> &mut Line {
        self.0.entry(owner.to_owned()).or_default()
    }

    pub fn len(&self) -> usize {
        self.0.values().map(|line| line.jobs.len()).sum()
    }

    /// Holds a place until [`Waiting::arrived`]. The error is the length of a full queue.
    pub fn reserve(&mut self, owner: &str, limit: usize) -> Result<(), usize> {
        let queued = self.0.values().map(|line| line.jobs.len() + line.arriving).sum();
        let line = self.line(owner);
        if rules::is_full(queued, line.jobs.len() + line.arriving, limit) {
            return Err(queued);
        }
        line.arriving += 1;
        Ok(())
    }

    pub fn arrived(&mut self, owner: &str) {
        self.line(owner).arriving -= 1;
    }

    pub fn insert(&mut self, live: Arc<Live>) {
        self.line(rules::owner(&live.job())).jobs.insert(order(&live), live);
    }

    pub fn remove(&mut self, live: &Live) -> bool {
        self.line(rules::owner(&live.job())).jobs.remove(&order(live)).is_some()
    }

    /// The job whose turn it is, if its memory is free. No other passes it, or small jobs would starve a large one.
    pub fn take(&mut self, room: &Room) -> Option<(Arc<Live>, Place)> {
        let firsts = self.0.iter().filter_map(|(owner, line)| Some((room.turn(owner), line.jobs.values().next()?)));
        let live = firsts.min_by_key(|(turn, live)| (*turn, live.position))?.1.clone();
        let place = room.try_enter(&live.job(), live.interruptions)?;
        self.remove(&live);
        Some((live, place))
    }
}
