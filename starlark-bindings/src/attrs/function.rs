//! The functions of `attrs`, and their parameters.

use std::ops::RangeInclusive;

pub(super) struct Signature {
    pub name: &'static str,
    /// How many arguments Buck2 takes by position. The members of `one_of` and `tuple` do not count.
    pub positional: RangeInclusive<usize>,
    pub parameters: &'static [&'static str],
}

macro_rules! functions {
    ($($variant:ident: $name:literal, $positional:expr, $parameters:expr;)*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub(super) enum Function { $($variant),* }

        impl Function {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub fn signature(self) -> Signature {
                match self {
                    $(Self::$variant => Signature { name: $name, positional: $positional, parameters: &$parameters }),*
                }
            }
        }
    };
}

functions! {
    Any: "any", 0..=0, ["doc", "default"];
    Arg: "arg", 0..=0, ["json", "default", "doc", "anon_target_compatible"];
    Bool: "bool", 0..=0, ["default", "doc"];
    ConfigurationLabel: "configuration_label", 0..=0, ["doc"];
    ConfiguredDep: "configured_dep", 0..=0, ["providers", "default", "doc"];
    DefaultOnly: "default_only", 1..=1, ["inner", "doc"];
    Dep: "dep", 0..=0, ["providers", "pulls_plugins", "pulls_and_pushes_plugins", "default", "doc"];
    Dict: "dict", 0..=2, ["key", "value", "sorted", "default", "doc"];
    Enum: "enum", 1..=1, ["variants", "default", "doc"];
    ExecDep: "exec_dep", 0..=0, ["providers", "default", "doc", "exec_group"];
    Int: "int", 0..=0, ["default", "doc"];
    Label: "label", 0..=0, ["default", "doc"];
    List: "list", 1..=1, ["inner", "default", "doc"];
    NamedSet: "named_set", 1..=1, ["value_type", "sorted", "default", "doc"];
    OneOf: "one_of", 0..=0, ["default", "doc"];
    Option: "option", 1..=1, ["inner", "default", "doc"];
    PluginDep: "plugin_dep", 0..=0, ["kind", "default", "doc"];
    Query: "query", 0..=0, ["doc"];
    Regex: "regex", 0..=0, ["default", "doc"];
    Set: "set", 1..=1, ["value_type", "sorted", "default", "doc"];
    Source: "source", 0..=0, ["allow_directory", "default", "doc"];
    SplitTransitionDep: "split_transition_dep", 0..=0, ["providers", "cfg", "default", "doc"];
    String: "string", 0..=0, ["default", "validate", "doc"];
    ToolchainDep: "toolchain_dep", 0..=0, ["providers", "default", "doc", "exec_group"];
    TransitionDep: "transition_dep", 0..=0, ["providers", "cfg", "default", "doc"];
    Tuple: "tuple", 0..=0, ["default", "doc"];
    Versioned: "versioned", 0..=1, ["value_type", "doc"];
}
