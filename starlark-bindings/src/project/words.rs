//! What the words of a command line mean in a project: aliases, `target?modifiers` and `target@platform`.

use cfgraph_config::{Package, Pattern, ProvidersLabel, Scope, Suggestion};
use cfgraph_graph::{Error, InputKind, ModifierArg, Request, Source};
use indexmap::IndexSet;

use super::Project;
use crate::disk::buckconfig::{Buckconfig, ConfigValue};
use crate::eval::json;
use crate::strict::Form;

const INNER_ALIAS: Form = Form::Tolerated("an [alias] of an inner cell; it reads only the root cell's");
const RELATIVE_ALIAS: Form = Form::Tolerated("an [alias] that stands for anything but `//path:name`");
/// The modifier RFC has aliases for constraint values, and those of a `constraint()` are subtargets.
const SUBTARGET_ALIAS: Form = Form::Addition("an [alias] that stands for a subtarget");
const ALIAS_NAME: Form =
    Form::Tolerated("an [alias] whose name has more than letters, digits, `_` and `-`, or starts with a digit");

const MODIFIERS_ARE_IGNORED: &str = "Buck2 ignores -m and `?modifier` in this project, because it registers no cfg constructor\n\
    call set_cfg_constructor in the root PACKAGE file; Buck2's prelude has the two functions in cfg/modifier/cfg_constructor.bzl";

/// The entry of `config` in which the chain of aliases from `name` ends.
fn follow_aliases<'a>(config: &'a Buckconfig, name: &'a str) -> Result<Option<&'a ConfigValue>, Error> {
    let mut chain = IndexSet::from([name]);
    let (mut current, mut last) = (name, None);
    while let Some(entry) = config.get("alias", current).filter(|_| !current.contains([':', '/'])) {
        (current, last) = (&entry.value, Some(entry));
        if !chain.insert(current) {
            return Err(
                entry.error(format!("aliases form a cycle: {} -> {current}", Vec::from_iter(chain).join(" -> ")))
            );
        }
    }
    Ok(last)
}

fn is_plain_alias_name(name: &str) -> bool {
    !name.starts_with(|c: char| c.is_ascii_digit())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c))
}

impl Project {
    pub(super) fn scope(&self) -> Result<Scope<'_>, Error> {
        Ok(self.cells().open(self.cwd.cell())?.scope(self.cwd))
    }

    fn root_buckconfig(&self) -> Result<&Buckconfig, Error> {
        Ok(&self.loader.runtime.root_cell()?.config)
    }

    /// The entry of `[alias]` that says what `name` stands for in the end.
    fn alias<'a>(&'a self, name: &'a str) -> Result<Option<&'a ConfigValue>, Error> {
        if let Some(entry) = follow_aliases(self.root_buckconfig()?, name)? {
            return Ok(Some(entry));
        }
        let entry = follow_aliases(self.buckconfig(self.cwd.cell())?, name)?;
        if let Some(entry) = entry {
            self.cells().strictness.admit(INNER_ALIAS, entry.location)?;
        }
        Ok(entry)
    }

    fn plain_pattern(&self, text: &str) -> Result<Pattern, Error> {
        let (name, subtargets) = text.split_at(text.find('[').unwrap_or(text.len()));
        let Some(entry) = self.alias(name)? else { return Ok(self.scope()?.pattern(text)?) };
        // As in Buck2, `//` in an alias means the current cell.
        let cell = self.cells().open(self.cwd.cell())?;
        let pattern = cell.scope(Package::new(cell.cell, "")).pattern(&format!("{}{subtargets}", entry.value))?;
        let is_whole_label =
            matches!(pattern, Pattern::Target(_)) && entry.value.contains("//") && entry.value.contains(':');
        if !is_whole_label {
            self.cells().strictness.admit(RELATIVE_ALIAS, entry.location)?;
        }
        if entry.value.contains('[') {
            self.cells().strictness.admit(SUBTARGET_ALIAS, entry.location)?;
        }
        if !is_plain_alias_name(name) {
            self.cells().strictness.admit(ALIAS_NAME, entry.location)?;
        }
        Ok(pattern)
    }

    /// Whether `name` is an `[alias]` of the buckconfig.
    #[doc(hidden)]
    pub fn is_alias(&self, name: &str) -> bool {
        !matches!(self.alias(name), Ok(None))
    }

    /// The names in the `aliases` of the project's cfg constructor.
    #[doc(hidden)]
    pub fn constructor_aliases(&self) -> Vec<String> {
        let names = || {
            let registered = self.loader.tree(self.loader.runtime.root_package()).ok()?.constructor.as_ref()?;
            let aliases = json::of_value(self.loader.runtime.kept(registered.aliases).ok()?.value()).ok()?;
            Some(aliases.as_object()?.keys().cloned().collect())
        };
        names().unwrap_or_default()
    }

    /// Reads a label or an alias, as the command line takes them.
    pub fn label(&self, text: &str) -> Result<ProvidersLabel, Error> {
        let name = text.split('[').next().unwrap_or(text);
        if !name.contains([':', '/']) && self.alias(name)?.is_none() {
            let suggestion = Suggestion::among(name, self.root_buckconfig()?.section("alias").map(|(alias, _)| alias));
            let message = format!("`{text}` is neither a label nor an [alias] of the buckconfig{suggestion}");
            return Err(Error::input(message).of_kind(InputKind::Label));
        }
        match self.plain_pattern(text)? {
            Pattern::Target(label) => Ok(label),
            _ => Err(Error::usage(format!("`{text}` must name one target"))),
        }
    }

    /// Warns, once, if Buck2 would ignore command-line modifiers. For a caller that advises some.
    #[doc(hidden)]
    pub fn warn_if_modifiers_are_ignored(&self) -> Result<(), Error> {
        if self.loader.constructor()?.is_none() {
            self.cells().strictness.warn(MODIFIERS_ARE_IGNORED.to_owned(), None);
        }
        Ok(())
    }

    fn modifiers<'a>(&self, texts: impl Iterator<Item = &'a str>) -> Result<Vec<ModifierArg>, Error> {
        let mut modifiers = Vec::new();
        for text in texts {
            if text.is_empty() {
                return Err(Error::usage("a modifier is empty"));
            }
            if self.loader.constructor()?.is_some() {
                // A constructor has aliases of its own.
                modifiers.push(ModifierArg::Text(text.into()));
            } else if !self.is_strict() {
                modifiers.push(ModifierArg::Label(self.label(text)?));
            }
            self.warn_if_modifiers_are_ignored()?;
        }
        Ok(modifiers)
    }

    /// Reads the values of `--target-platforms` and of `--modifier`.
    pub fn request(&self, platform: Option<&str>, modifiers: &[impl AsRef<str>]) -> Result<Request, Error> {
        let mut request = Request::default();
        request.platform = platform.map(|platform| self.label(platform)).transpose()?;
        request.modifiers = self.modifiers(modifiers.iter().map(AsRef::as_ref))?;
        Ok(request)
    }

    pub(super) fn pattern_with_request(&self, text: &str, request: &Request) -> Result<(Pattern, Request), Error> {
        let mut request = request.clone();
        let mut pattern = text;
        if let Some((before, modifiers)) = text.split_once('?') {
            if !request.modifiers.is_empty() {
                return Err(Error::usage(format!(
                    "`{text}`: give modifiers after `?` or with --cfg (-m, --modifier), not both"
                )));
            }
            pattern = before;
            request.modifiers = self.modifiers(modifiers.split([',', '+']))?;
        }
        // A name may hold `@` too, so only a label or an alias after it is a platform.
        for (at, _) in pattern.match_indices('@').filter(|&(at, _)| at > 0) {
            let platform = &pattern[at + 1..];
            let is_label = platform.starts_with(':') || platform.contains("//");
            if is_label || self.alias(platform)?.is_some() {
                request.platform = Some(self.label(platform)?);
                pattern = &pattern[..at];
                break;
            }
        }
        Ok((self.plain_pattern(pattern)?, request))
    }
}
