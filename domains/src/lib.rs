//! Numeric abstract domains.
