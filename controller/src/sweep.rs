//! One property at several values of a constant.
