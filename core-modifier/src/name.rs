//! What a configuration made from modifiers is called.

use cfgraph_config::Constraints;

/// Transitions build on a name, and may make one only twice as long.
const LONGEST_NAME: usize = 2048;

/// The name of a configuration when the project has no naming function: `cfg:` and its values joined by `-`.
/// A very long one is cut short; the hash still tells configurations apart.
pub fn default_name(constraints: &Constraints) -> String {
    let values: Vec<&str> = constraints.iter().map(|constraint| constraint.value.short_name()).collect();
    let mut name = format!("cfg:{}", if values.is_empty() { "<empty>".to_owned() } else { values.join("-") });
    if name.len() > LONGEST_NAME {
        name.replace_range(name.floor_char_boundary(LONGEST_NAME).., "...");
    }
    name
}
