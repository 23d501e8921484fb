//! Seeded tests of every domain through the public interface.

mod blocks;
mod brute_force;
mod intervals;
mod laws;
mod limits;
mod precision;
mod support;
