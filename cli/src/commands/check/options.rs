//! From the flags of `check`, and their defaults under `[cfgraph]`, to its options.

use cfgraph_config::ProvidersLabel;
use cfgraph_graph::{Error, Request};
use cfgraph_query::Workspace;
use cfgraph_query::check::{Ignore, Options, Variable, Variation};
use cfgraph_starlark::Project;

use super::Args;
use crate::defaults;
use crate::short_names::{self, Wanted};

/// Where some words come from, which decides what their labels are relative to.
#[derive(Clone, Copy)]
enum Origin {
    CommandLine,
    Buckconfig,
}

pub(super) fn read(project: &Project, args: &Args) -> Result<Options, Error> {
    if !args.platforms.is_empty() && (!args.vary.is_empty() || args.allow_unset) {
        return Err(Error::usage("--platforms checks only those platforms, so it takes no --vary or --allow-unset"));
    }
    let mut options = Options::default();
    options.allow_unset = args.allow_unset;
    options.function_bound = args.function_bound;
    options.bound = args.bound;
    options.samples = args.samples;
    options.platforms = short_names::platforms(project, &args.platforms)?;

    let from_command_line = Reader { project, origin: Origin::CommandLine };
    let from_buckconfig = Reader { project, origin: Origin::Buckconfig };
    options.vary_within = args.vary.iter().map(|text| from_command_line.variation(text)).collect::<Result<_, _>>()?;
    let flags_choose_the_space = args.vary_all || !args.vary.is_empty() || !args.platforms.is_empty();
    if !flags_choose_the_space {
        options.vary_within = from_buckconfig.each("vary", Reader::variation)?;
    }
    if args.platforms.is_empty() {
        let declared = labels(project, &defaults::labels(project, "platforms")?)?;
        let varies = flags_choose_the_space || !options.vary_within.is_empty() || args.allow_unset;
        if varies || args.targets.configuring.target_platforms.is_some() {
            options.own_platforms = declared;
        } else {
            options.platforms = declared;
        }
    }

    options.ignore = from_buckconfig.each("ignore", Reader::ignore)?;
    for text in &args.ignore {
        options.ignore.push(from_command_line.ignore(text)?);
    }
    Ok(options)
}

fn labels(project: &Project, texts: &[String]) -> Result<Vec<ProvidersLabel>, Error> {
    texts.iter().map(|text| project.label(text)).collect()
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    project: &'a Project,
    origin: Origin,
}

impl Reader<'_> {
    /// Reads each item of `key` under `[cfgraph]`.
    fn each<T>(self, key: &str, read: impl Fn(Self, &str) -> Result<T, Error>) -> Result<Vec<T>, Error> {
        let items = defaults::list(self.project, key)?;
        items
            .iter()
            .map(|item| read(self, item).map_err(|error| defaults::invalid(self.project, key, &error)))
            .collect()
    }

    /// A label, an alias or a pattern, spelled for the current folder.
    fn spelled(self, text: &str) -> Result<String, Error> {
        match self.origin {
            Origin::CommandLine => Ok(text.to_owned()),
            Origin::Buckconfig => defaults::from_root(self.project, text),
        }
    }

    fn label(self, text: &str) -> Result<ProvidersLabel, Error> {
        self.project.label(&self.spelled(text)?)
    }

    /// Reads `SETTING`, `section.key`, or either with `=A+B`.
    fn variation(self, text: &str) -> Result<Variation, Error> {
        let (name, values) = text.split_once('=').map_or((text, None), |(name, values)| (name, Some(values)));
        let values: Vec<&str> = values.into_iter().flat_map(|values| values.split('+')).collect();
        if values.contains(&"") {
            return Err(Error::usage(format!("`{text}` has an empty value; write SETTING=A+B")));
        }
        let is_label = |text: &str| text.contains([':', '/']);
        if name.contains('.') && !is_label(name) && self.label(name).is_err() {
            let values = values.into_iter().map(str::to_owned).collect();
            return Ok(Variation::new(Variable::Buckconfig(name.into()), values));
        }
        let label = short_names::label(self.project, &self.spelled(name)?, Wanted::Setting)?;
        let setting = self.project.engine().setting(label)?;
        let mut names = Vec::new();
        for value in values {
            let label = if is_label(value) { Some(self.label(value)?) } else { self.label(value).ok() };
            // `linux` may be the alias of a platform as well as the short name of a value.
            let provides = |label| self.project.engine().providers(label).ok().and_then(|providers| providers.value);
            let label =
                label.filter(|&label| is_label(value) || provides(label).is_some_and(|own| own.setting == setting));
            names.push(label.map_or(value.to_owned(), |label| label.to_string()));
        }
        Ok(Variation::new(Variable::Setting(setting.label), names))
    }

    /// Reads `KIND` or `KIND=PATTERN`.
    fn ignore(self, text: &str) -> Result<Ignore, Error> {
        let Some((kind, pattern)) = text.split_once('=') else { return Ok(Ignore::new(text.parse()?, None)) };
        let (pattern, request) = self.project.pattern(&self.spelled(pattern)?, &Request::default())?;
        if request != Request::default() {
            return Err(Error::usage(format!("`{text}`: a pattern to ignore takes no `?` or `@`")));
        }
        Ok(Ignore::new(kind.parse()?, Some(pattern)))
    }
}
