//! Exits with 1 with probability 0.3, by rand's own generator.

fn main() {
    std::process::exit(rand::random_bool(0.3).into());
}
