//! The result of analysing one target.

use cfgraph_config::Name;
use starlark::values::OwnedFrozenValue;

use crate::values::artifact::Artifact;
use crate::values::collection::Collection;

/// What a rule's implementation returned.
pub struct Analyzed(pub(super) OwnedFrozenValue);

impl Analyzed {
    fn collection(&self) -> Option<&Collection<'_>> {
        Collection::from_value(self.0.value())
    }

    /// The paths of its default outputs, from the project root.
    pub fn default_outputs(&self) -> Vec<String> {
        let outputs = self.collection().map(Collection::default_outputs).unwrap_or_default();
        outputs.iter().filter_map(|&output| Some(Artifact::from_value(output)?.path())).collect()
    }

    /// The name of each provider, and its text as Buck2 prints it.
    pub fn providers(&self) -> Vec<(Name, String)> {
        let instances = self.collection().into_iter().flat_map(Collection::instances);
        instances.map(|(value, instance)| (instance.shape.name, format!("{value:#}"))).collect()
    }
}
