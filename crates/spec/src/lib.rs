//! What travels between a Resolvent server and its clients.
//!
//! A [`Spec`] is read through [`Wire`], which names the field at fault and the mend; replies use plain serde.

mod error;
mod job;
mod resources;
mod spec;
mod wire;

pub use error::{ApiError, Code};
pub use job::*;
pub use resources::*;
pub use spec::*;
pub use wire::{FoundArrays, Json, OneOrMany, Schemas, Wire, nearest};
