//! From the intermediate representation to findings.
