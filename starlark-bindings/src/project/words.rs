//! What the words of a command line mean in a project: aliases, `target?modifiers` and `target@platform`.

use cfgraph_config::{Package, Pattern, ProvidersLabel, Scope, Suggestion};
use cfgraph_graph::{Error, ModifierArg, Request, Source};

use super::Project;

impl Project {
    pub(super) fn scope(&self) -> Result<Scope<'_>, Error> {
        Ok(self.cells().open(self.cwd.cell())?.scope(self.cwd))
    }

    /// What the `[alias]` `name` stands for in the end.
    fn alias<'a>(&'a self, name: &'a str) -> Result<Option<&'a str>, Error> {
        let config = self.buckconfig(self.cwd.cell())?;
        let mut chain = indexmap::IndexSet::from([name]);
        let mut current = name;
        while let Some(entry) = config.get("alias", current).filter(|_| !current.contains([':', '/'])) {
            current = &entry.value;
            if !chain.insert(current) {
                return Err(
                    entry.error(format!("aliases form a cycle: {} -> {current}", Vec::from_iter(chain).join(" -> ")))
                );
            }
        }
        Ok((chain.len() > 1).then_some(current))
    }

    fn plain_pattern(&self, text: &str) -> Result<Pattern, Error> {
        let (name, subtargets) = text.split_at(text.find('[').unwrap_or(text.len()));
        Ok(match self.alias(name)? {
            Some(meaning) => {
                let cell = self.cells().open(self.cwd.cell())?;
                cell.scope(Package::new(cell.cell, "")).pattern(&format!("{meaning}{subtargets}"))?
            }
            None => self.scope()?.pattern(text)?,
        })
    }

    /// Reads a label or an alias, as the command line takes them.
    pub fn label(&self, text: &str) -> Result<ProvidersLabel, Error> {
        let name = text.split('[').next().unwrap_or(text);
        if !name.contains([':', '/']) && self.alias(name)?.is_none() {
            let suggestion =
                Suggestion::among(name, self.buckconfig(self.cwd.cell())?.section("alias").map(|(alias, _)| alias));
            return Err(Error::input(format!(
                "`{text}` is neither a label nor an [alias] of the buckconfig{suggestion}"
            )));
        }
        match self.plain_pattern(text)? {
            Pattern::Target(label) => Ok(label),
            _ => Err(Error::usage(format!("`{text}` must name one target"))),
        }
    }

    fn modifier(&self, text: &str) -> Result<ModifierArg, Error> {
        if text.is_empty() {
            return Err(Error::usage("a modifier is empty"));
        }
        // A constructor has aliases of its own.
        if self.loader.constructor()?.is_some() {
            Ok(ModifierArg::Text(text.into()))
        } else {
            self.label(text).map(ModifierArg::Label)
        }
    }

    /// Reads the values of `--target-platforms` and of `--modifier`.
    pub fn request(&self, platform: Option<&str>, modifiers: &[impl AsRef<str>]) -> Result<Request, Error> {
        let mut request = Request::default();
        request.platform = platform.map(|platform| self.label(platform)).transpose()?;
        request.modifiers =
            modifiers.iter().map(|modifier| self.modifier(modifier.as_ref())).collect::<Result<_, _>>()?;
        Ok(request)
    }

    pub(super) fn pattern_with_request(&self, text: &str, request: &Request) -> Result<(Pattern, Request), Error> {
        let mut request = request.clone();
        let (mut pattern, modifiers) =
            text.split_once('?').map_or((text, None), |(pattern, modifiers)| (pattern, Some(modifiers)));
        if let Some(modifiers) = modifiers {
            if !request.modifiers.is_empty() {
                return Err(Error::usage(format!(
                    "`{text}`: give modifiers after `?` or with --cfg (-m, --modifier), not both"
                )));
            }
            request.modifiers =
                modifiers.split([',', '+']).map(|modifier| self.modifier(modifier)).collect::<Result<_, _>>()?;
        }
        // A name may hold `@` too, so only a label or an alias after it is a platform.
        for (at, _) in pattern.match_indices('@').filter(|&(at, _)| at > 0) {
            let platform = &pattern[at + 1..];
            let is_label = platform.starts_with(':') || platform.contains("//");
            if is_label || self.alias(platform)?.is_some() {
                (request.platform, pattern) = (Some(self.label(platform)?), &pattern[..at]);
                break;
            }
        }
        Ok((self.plain_pattern(pattern)?, request))
    }
}
