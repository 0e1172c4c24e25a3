//! A sampler in a stored state.
//!
//! What a sampler is made of changes from release to release, so it is stored as bytes that only its own
//! release reads. Any other takes it as missing, and prepares another for the record that it finds.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::sampler::Sampler;

const RELEASE: &str = env!("CARGO_PKG_VERSION");

#[derive(Serialize, Deserialize)]
struct Frozen {
    release: String,
    /// In hexadecimal.
    bytes: String,
}

pub(super) fn serialize<S: Serializer>(sampler: &Option<Sampler>, serializer: S) -> Result<S::Ok, S::Error> {
    let bytes = sampler.as_ref().map(postcard::to_stdvec).transpose().map_err(serde::ser::Error::custom)?;
    bytes.map(|bytes| Frozen { release: RELEASE.to_owned(), bytes: hex::encode(bytes) }).serialize(serializer)
}

pub(super) fn deserialize<'a, D: Deserializer<'a>>(deserializer: D) -> Result<Option<Sampler>, D::Error> {
    let frozen = Option::<Frozen>::deserialize(deserializer)?.filter(|frozen| frozen.release == RELEASE);
    Ok(frozen.and_then(|frozen| postcard::from_bytes(&hex::decode(frozen.bytes).ok()?).ok()))
}
