//! The names that every file sees.

mod action_api;
mod build_file;
#[allow(unsafe_code, reason = "the derives of `starlark` implement unsafe traits")]
mod call_stack;
mod dedupe;
mod general;
mod json;
mod package_file;
mod xml;

use std::sync::LazyLock;

use starlark::environment::{Globals, GlobalsBuilder, LibraryExtension};

use crate::values::named_type::TypeMaker;
use crate::values::{builtin_providers, command, plugin, provider, regex, select, transition, transitive_set};

const EXTENSIONS: &[LibraryExtension] = &[
    LibraryExtension::Debug,
    LibraryExtension::EnumType,
    LibraryExtension::Filter,
    LibraryExtension::Internal,
    LibraryExtension::Map,
    LibraryExtension::NamespaceType,
    LibraryExtension::Partial,
    LibraryExtension::Pprint,
    LibraryExtension::Prepr,
    LibraryExtension::Print,
    LibraryExtension::Pstr,
    LibraryExtension::RecordType,
    LibraryExtension::SetType,
    LibraryExtension::StructType,
    LibraryExtension::Typing,
];

/// Buck2's own names, without Starlark's.
fn buck2_names() -> Globals {
    let mut builder = GlobalsBuilder::new();
    for add in [
        action_api::names,
        crate::attrs::declare::functions,
        crate::attrs::visibility::functions,
        build_file::functions,
        builtin_providers::constructors,
        crate::callbacks::analysis::anonymous::functions,
        call_stack::functions,
        command::functions,
        dedupe::functions,
        general::functions,
        package_file::functions,
        plugin::functions,
        provider::functions,
        regex::functions,
        crate::rules::functions,
        select::functions,
        transition::functions,
        transitive_set::functions,
    ] {
        add(&mut builder);
    }
    builder.namespace("json", json::members);
    builder.namespace("__internal__", |builder| {
        build_file::internal_functions(builder);
        general::internal_functions(builder);
        builder.namespace("xml", xml::members);
    });
    builder.build()
}

/// Starlark's names and Buck2's. One set serves all kinds of file; a function that is out of place says so when called.
pub(crate) fn builtins() -> &'static Globals {
    static BUILTINS: LazyLock<Globals> = LazyLock::new(|| {
        let names = buck2_names();
        let add = |builder: &mut GlobalsBuilder| names.iter().for_each(|(name, value)| builder.set(name, value));
        let mut builder = GlobalsBuilder::extended_by(EXTENSIONS);
        builder.frozen_heap().add_reference(names.heap());
        add(&mut builder);
        // Buck2's prelude builds `native` from this.
        builder.namespace("__buck2_builtins__", |builder| {
            add(builder);
            for extension in EXTENSIONS {
                extension.add(builder);
            }
        });
        builder.build()
    });
    &BUILTINS
}

/// Builds the names that all files see, which takes milliseconds and is otherwise done for the first file.
pub fn prepare_builtins() {
    outside_prelude();
}

/// The [`builtins`] of files that may be evaluated for several cells.
pub(crate) fn outside_prelude() -> &'static Globals {
    static GLOBALS: LazyLock<Globals> = LazyLock::new(|| {
        let mut builder = GlobalsBuilder::new();
        builder.frozen_heap().add_reference(builtins().heap());
        for (name, value) in builtins().iter() {
            match name {
                "record" | "enum" => builder.set(name, TypeMaker(value)),
                _ => builder.set(name, value),
            }
        }
        builder.build()
    });
    &GLOBALS
}
