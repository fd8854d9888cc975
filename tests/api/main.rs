//! The service as a black box: each test starts the real binary on loopback.

mod algorithms;
mod arrays;
mod command_line;
mod durability;
mod errors;
mod events;
mod harness;
mod jobs;
mod models;
mod operators;
mod service;
