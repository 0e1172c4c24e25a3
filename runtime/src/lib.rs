//! The library that fcssc preloads into the program under test.
