//! Text that tools read in Buck2's output, in Buck2's layout.

use std::fmt;

use cfgraph_graph::Incompatible;
use cfgraph_select::Unmet;
use cfgraph_starlark::Analyzed;

/// The attribute that `--stack` adds.
pub(crate) const CALL_STACK: &str = "buck.target_call_stack";

/// What Buck2 cannot print, in the words of a refusal.
pub(crate) const NON_STRING_KEY: &str = "to print as JSON a dict whose keys are not strings";

/// `text` with `prefix` before each line that is not empty.
pub(crate) fn prefixed(prefix: &str, text: &str) -> String {
    text.split_inclusive('\n').flat_map(|line| [if line == "\n" { "" } else { prefix }, line]).collect()
}

/// `Providers([...])`, with no line break at the end.
pub(crate) fn provider_collection(analyzed: &Analyzed) -> String {
    let providers = analyzed.providers();
    let texts = || providers.iter().map(|(_, text)| text);
    format!("{:#}", fmt::from_fn(|f| display_container::fmt_container(f, "Providers([", "])", texts())))
}

/// Buck2 names only the first key that does not hold.
pub(crate) fn first_unmet_key(unmet: &Unmet) -> String {
    unmet.misses().first().map_or_else(|| unmet.to_string(), |miss| miss.key.to_string())
}

/// The chain of deps down to the incompatible target, and its reason.
pub(crate) fn incompatibility(incompatible: &Incompatible) -> String {
    let culprit = incompatible.culprit();
    let mut hops: Vec<String> = incompatible.chain().map(|hop| hop.to_string()).collect();
    hops.pop();
    hops.push(culprit.target.to_string());
    let reason = match incompatible.unmet() {
        Unmet::Declared(message) => format!("is incompatible: select resolved to select_incompatible(): {message}"),
        unmet => format!(
            "is incompatible with {} ({} unsatisfied), check the target's compatibility attributes",
            culprit.configuration.map(|configuration| configuration.to_string()).unwrap_or_default(),
            first_unmet_key(unmet),
        ),
    };
    format!("{}\n    {reason}", hops.join("\n-> "))
}
