//! Keeps requests from taking the memory that jobs count on: those that decode much do it one at a time.

use std::cell::RefCell;

use resolvent_formats::{self as formats, ReadOptions};
use resolvent_spec::Code;
use tokio::sync::OwnedSemaphorePermit;

use crate::config::in_units;
use crate::failure::{Failure, Result};
use crate::service::Service;

#[derive(Default)]
struct Tally {
    bytes: u64,
    turn: Option<OwnedSemaphorePermit>,
}

thread_local! {
    /// Of the request that this thread is computing for. A worker has none: its job's plan covers its memory.
    static TALLY: RefCell<Option<Tally>> = const { RefCell::new(None) };
}

/// While it lives, this thread's memory is a request's.
pub(crate) struct Counting;

impl Counting {
    pub fn start() -> Self {
        TALLY.set(Some(Tally::default()));
        Self
    }
}

impl Drop for Counting {
    fn drop(&mut self) {
        TALLY.set(None);
    }
}

/// These block.
impl Service {
    /// What a request may take without waiting for its turn.
    fn light_bytes(&self) -> u64 {
        self.config.max_decoded_bytes / 128
    }

    /// Call it before allocating so many bytes.
    pub fn make_room(&self, bytes: u64) -> Result<()> {
        TALLY.with_borrow_mut(|tally| {
            let Some(tally) = tally else { return Ok(()) };
            tally.bytes = tally.bytes.saturating_add(bytes);
            let most = self.config.memory_bytes.max(self.config.max_decoded_bytes.saturating_mul(3));
            if tally.bytes > most {
                let (needed, most) = (in_units(tally.bytes), in_units(most));
                let detail = format!("the request's arrays take {needed} or more and the server allows {most}; send fewer or smaller ones");
                return Err(Failure::new(Code::TooLarge, detail));
            }
            if tally.bytes > self.light_bytes() && tally.turn.is_none() {
                tally.turn = self.wait_for(self.heavy_turn.clone().acquire_owned()).ok();
            }
            Ok(())
        })
    }

    /// Reads a file, whose size says little of what it expands to: first as a light request, then if need be in turn.
    pub fn decode(
        &self,
        variable: Option<String>,
        read: impl Fn(&ReadOptions) -> Result<formats::Array>,
    ) -> Result<formats::Array> {
        let mut options = self.read_options(variable);
        if TALLY.with_borrow(|tally| tally.as_ref().is_some_and(|tally| tally.turn.is_none())) {
            let most = options.max_bytes;
            options.max_bytes = most.min(self.light_bytes() as usize);
            match read(&options) {
                Err(_) => options.max_bytes = most,
                array => return array,
            }
            self.make_room(self.light_bytes() + 1)?;
        }
        read(&options)
    }
}
