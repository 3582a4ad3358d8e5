//! `regex()` and `regex_match()`.

use std::fmt;
use std::sync::OnceLock;

use allocative::Allocative;
use starlark::environment::{GlobalsBuilder, Methods, MethodsBuilder};
use starlark::eval::Evaluator;
use starlark::values::list_or_tuple::UnpackListOrTuple;
use starlark::values::{NoSerialize, ProvidesStaticType, StarlarkValue, starlark_value};
use starlark::{methods_static, starlark_module, starlark_simple_value};

use crate::eval::Context;
use crate::strict::Form;

const NOT_FANCY: Form = Form::Tolerated("look-around and back-references in a regex without `fancy = True`");

/// Compiled when first used: preludes define many that configuration never needs.
#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
pub(crate) struct Regex {
    pattern: String,
    #[allocative(skip)]
    compiled: OnceLock<Result<fancy_regex::Regex, String>>,
}
starlark_simple_value!(Regex);

impl Regex {
    fn new(pattern: &str) -> anyhow::Result<Self> {
        fancy_regex::Expr::parse_tree(pattern)?;
        Ok(Self { pattern: pattern.to_owned(), compiled: OnceLock::new() })
    }

    fn compiled(&self) -> anyhow::Result<&fancy_regex::Regex> {
        let compiled =
            self.compiled.get_or_init(|| fancy_regex::Regex::new(&self.pattern).map_err(|error| error.to_string()));
        compiled.as_ref().map_err(|error| anyhow::anyhow!("invalid regex `{}`: {error}", self.pattern))
    }

    fn count_matches(&self, texts: &[&str]) -> anyhow::Result<usize> {
        texts.iter().try_fold(0, |count, text| Ok(count + usize::from(self.compiled()?.is_match(*text)?)))
    }
}

impl fmt::Display for Regex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "regex({:?})", self.pattern)
    }
}

#[starlark_value(type = "BuckRegex")]
impl<'v> StarlarkValue<'v> for Regex {
    fn get_methods() -> Option<&'static Methods> {
        Some(METHODS.methods())
    }
}

methods_static!(METHODS = methods);

#[starlark_module]
fn methods(builder: &mut MethodsBuilder) {
    fn r#match(this: &Regex, #[starlark(require = pos)] text: &str) -> anyhow::Result<bool> {
        Ok(this.count_matches(&[text])? == 1)
    }

    fn any_match(this: &Regex, #[starlark(require = pos)] texts: UnpackListOrTuple<&str>) -> anyhow::Result<bool> {
        Ok(this.count_matches(&texts.items)? > 0)
    }

    fn all_match(this: &Regex, #[starlark(require = pos)] texts: UnpackListOrTuple<&str>) -> anyhow::Result<bool> {
        Ok(this.count_matches(&texts.items)? == texts.items.len())
    }

    fn replace_all(
        this: &Regex,
        #[starlark(require = pos)] text: &str,
        #[starlark(require = pos)] with: &str,
    ) -> anyhow::Result<String> {
        Ok(this.compiled()?.try_replacen(text, 0, with)?.into_owned())
    }
}

#[starlark_module]
pub(crate) fn functions(builder: &mut GlobalsBuilder) {
    #[starlark(as_type = Regex)]
    fn regex(
        #[starlark(require = pos)] pattern: &str,
        #[starlark(require = named, default = false)] fancy: bool,
        eval: &mut Evaluator,
    ) -> anyhow::Result<Regex> {
        // One engine serves both kinds.
        let regex = Regex::new(pattern)?;
        if !fancy && regex_syntax::ast::parse::Parser::new().parse(pattern).is_err() {
            Context::of(eval)?.admit(NOT_FANCY, eval)?;
        }
        Ok(regex)
    }

    fn regex_match(
        #[starlark(require = pos)] pattern: &str,
        #[starlark(require = pos)] text: &str,
    ) -> anyhow::Result<bool> {
        Ok(Regex::new(pattern)?.count_matches(&[text])? == 1)
    }
}
