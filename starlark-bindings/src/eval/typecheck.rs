//! The static check of types that Buck2 gives its prelude.

use std::collections::HashMap;

use cfgraph_graph::Error;
use starlark::ErrorKind;
use starlark::environment::Globals;
use starlark::typing::AstModuleTypecheck;

use super::errors::{convert, location};
use super::parse::Parsed;
use crate::strict::{Form, Strictness};

const ILL_TYPED: Form =
    Form::Tolerated("a function of the prelude whose types do not check, even if it is never called");

/// Looks for faults among Starlark's own types; Buck2's count as unknown. It is slow, so only strict mode does.
pub(crate) fn check_prelude_file(parsed: &Parsed, strictness: &Strictness) -> Result<(), Error> {
    if !strictness.is_strict() {
        return Ok(());
    }
    let check = || parsed.ast.clone().typecheck(&Globals::standard(), &HashMap::new()).0;
    let faults = stacker::maybe_grow(parsed.stack, parsed.stack, check);
    // Names that are not Starlark's are reported too, as not found.
    let is_about_types = |fault: &&starlark::Error| {
        !matches!(fault.kind(), ErrorKind::Scope(_) | ErrorKind::Internal(_))
            && convert(fault).to_string().contains("Expected type")
    };
    match faults.iter().find(is_about_types) {
        Some(fault) => strictness.admit(ILL_TYPED, fault.span().map(location)),
        None => Ok(()),
    }
}
