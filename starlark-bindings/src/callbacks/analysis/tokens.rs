//! Small values that a rule's implementation is handed: artifact tags, the digest configuration, and `ctx.plugins`.

use std::fmt;

use allocative::Allocative;
use anyhow::anyhow;
use cfgraph_graph::PluginKind;
use starlark::environment::{Methods, MethodsBuilder};
use starlark::values::{
    Coerce, Freeze, Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, Value, ValueLifetimeless, ValueLike,
    starlark_value,
};
use starlark::{methods_static, starlark_complex_value, starlark_module, starlark_simple_value};

use crate::disk::buckconfig::Buckconfig;
use crate::values::plugin::plugin_kind;
use crate::values::types::Opaque;

#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
pub(super) struct ArtifactTag;
starlark_simple_value!(ArtifactTag);

impl fmt::Display for ArtifactTag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("ArtifactTag(...)")
    }
}

#[starlark_value(type = "ArtifactTag")]
impl<'v> StarlarkValue<'v> for ArtifactTag {
    fn get_methods() -> Option<&'static Methods> {
        Some(TAG_METHODS.methods())
    }
}

/// The tag itself matters only to a build.
fn tagged(contents: Value<'_>) -> Opaque<'_> {
    let is_data =
        matches!(contents.get_type(), "list" | "tuple" | "dict" | "struct" | "record" | "TransitiveSetJsonProjection");
    Opaque { type_name: if is_data { "TaggedValue" } else { "TaggedCommandLine" }, contents }
}

methods_static!(TAG_METHODS = tag_methods);

#[starlark_module]
fn tag_methods(builder: &mut MethodsBuilder) {
    fn tag_artifacts<'v>(this: &ArtifactTag, inner: Value<'v>) -> anyhow::Result<Opaque<'v>> {
        let _ = this;
        Ok(tagged(inner))
    }

    fn tag_inputs<'v>(this: &ArtifactTag, inner: Value<'v>) -> anyhow::Result<Opaque<'v>> {
        let _ = this;
        Ok(tagged(inner))
    }
}

/// The names in `buck2.digest_algorithms`.
#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
pub(super) struct DigestConfig(Vec<String>);
starlark_simple_value!(DigestConfig);

impl DigestConfig {
    pub fn of(root: &Buckconfig) -> Self {
        let names = root.get("buck2", "digest_algorithms").map_or("SHA256", |entry| &entry.value);
        Self(names.split(',').map(|name| name.trim().to_owned()).collect())
    }

    fn allows(&self, algorithm: &str) -> bool {
        self.0.iter().any(|name| name == algorithm)
    }
}

impl fmt::Display for DigestConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "DigestConfig({})", self.0.join(", "))
    }
}

#[starlark_value(type = "DigestConfig")]
impl<'v> StarlarkValue<'v> for DigestConfig {
    fn get_methods() -> Option<&'static Methods> {
        Some(DIGEST_METHODS.methods())
    }
}

methods_static!(DIGEST_METHODS = digest_methods);

#[starlark_module]
fn digest_methods(builder: &mut MethodsBuilder) {
    fn allows_sha1(this: &DigestConfig) -> anyhow::Result<bool> {
        Ok(this.allows("SHA1"))
    }

    fn allows_sha256(this: &DigestConfig) -> anyhow::Result<bool> {
        Ok(this.allows("SHA256"))
    }

    fn allows_blake3(this: &DigestConfig) -> anyhow::Result<bool> {
        Ok(this.allows("BLAKE3"))
    }

    fn allows_blake3_keyed(this: &DigestConfig) -> anyhow::Result<bool> {
        Ok(this.allows("BLAKE3-KEYED"))
    }
}

/// `ctx.plugins`
#[derive(Debug, Default, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
pub(super) struct PluginsGen<V: ValueLifetimeless> {
    /// The kinds that the rule uses.
    #[trace(static)]
    #[freeze(identity)]
    pub kinds: Vec<PluginKind>,
    /// A list of dependencies for each.
    pub lists: Vec<V>,
}
starlark_complex_value!(pub(super) Plugins);

impl<V: ValueLifetimeless> fmt::Display for PluginsGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<ctx.plugins>")
    }
}

#[starlark_value(type = "AnalysisPlugins")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for PluginsGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn at(&self, index: Value<'v>, _heap: Heap<'v>) -> starlark::Result<Value<'v>> {
        let kind = plugin_kind(index)?;
        let position = self.kinds.iter().position(|&known| known == kind);
        let position = position.ok_or_else(|| anyhow!("the rule does not list {} in `uses_plugins`", kind.name))?;
        Ok(self.lists[position].to_value())
    }

    fn is_in(&self, other: Value<'v>) -> starlark::Result<bool> {
        Ok(self.kinds.contains(&plugin_kind(other)?))
    }
}
