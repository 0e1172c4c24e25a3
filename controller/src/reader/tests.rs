//! Files of all kinds against the events that they hold.
