//! The `fcssc` command.

fn main() {}
