//! Resolving the string macros and queries of attributes.

use anyhow::{anyhow, bail};
use cfgraph_graph::{Node, Part, Resolved, Value as Data};
use cfgraph_query::Query;
use starlark::values::Value;
use starlark::values::dict::DictRef;

use super::attributes::Analysed;
use crate::callbacks::to_starlark::Leaves;
use crate::eval::errors::plain;
use crate::values::arg::StringWithMacros;
use crate::values::builtin_providers::Builtin;
use crate::values::collection::Collection;

/// One macro that names targets or a file.
struct Macro<'a> {
    name: &'a str,
    /// The text between its name and its parts, which is the query if it has one.
    before: &'a str,
    parts: &'a [Part<Resolved>],
    /// The argument after its target.
    argument: Option<&'a str>,
}

/// What a macro stands for.
struct Expansion<'v> {
    /// As Buck2 prints it. `None` if that is how its one value prints.
    text: Option<String>,
    contents: Vec<Value<'v>>,
}

impl<'v> Analysed<'_, 'v> {
    /// The targets that the query `text` gives. `parts` has a dep for each of its literals but the variables, in order.
    pub(super) fn query(&self, text: &str, parts: &[Part<Resolved>]) -> anyhow::Result<Vec<Collection<'v>>> {
        let query = Query::parse_within(text, self.runtime.limits().nesting).map_err(plain)?;
        let named = parts.iter().filter_map(|part| match part {
            Part::Hidden(Data::Link(Resolved::Dep(_, node))) => Some(*node),
            _ => None,
        });
        let literals =
            Vec::from_iter(query.literals().into_iter().filter(|literal| !literal.starts_with('$')).zip(named));
        let node_of = |literal: &str| -> Option<Node<'_>> {
            let &(_, wanted) = literals.iter().find(|&&(known, _)| known == literal)?;
            self.analysis.node().deps().map(|(_, dep)| dep).find(|dep| dep.label() == wanted)
        };
        let mut dependencies = Vec::new();
        for node in query.evaluate_below(&node_of).map_err(plain)? {
            let providers = self.analysis.below(node).ok_or_else(|| anyhow!("{} was not analysed", node.label()))?;
            dependencies.push(self.as_dependency(providers, node.label().label.into(), node.label())?);
        }
        Ok(dependencies)
    }

    /// The parts spell a macro as the literal `...$(name `, its deps or file, and the literal `)...` or ` argument)...`.
    pub(super) fn string_with_macros(&self, parts: &[Part<Resolved>]) -> anyhow::Result<StringWithMacros<'v>> {
        let is_literal = |part: &Part<Resolved>| matches!(part, Part::Literal(_));
        let literal =
            |part: &Part<Resolved>| if let Part::Literal(text) = part { text.to_string() } else { String::new() };
        let mut runs = parts.chunk_by(|left, right| is_literal(left) == is_literal(right));
        let mut string = StringWithMacros::plain(String::new());
        let mut plain_length = None;
        let mut rest: String = runs.next().into_iter().flatten().map(literal).collect();
        while let (Some(parts), Some(after)) = (runs.next(), runs.next()) {
            let after: String = after.iter().map(literal).collect();
            let (outside, inside) = rest.rsplit_once("$(").unwrap_or((&rest, ""));
            let (written, before) = inside.split_once(' ').unwrap_or((inside, ""));
            let (argument, following) = after.split_once(')').unwrap_or((&after, ""));
            let name = written.trim_start_matches('@');
            let expansion = self.expand(&Macro { name, before, parts, argument: argument.strip_prefix(' ') })?;
            plain_length.get_or_insert(outside.len());
            let (text, pretty_text) = match (expansion.text, &expansion.contents[..]) {
                (None, [value]) => (value.to_string(), format!("{value:#}")),
                (text, _) => (text.clone().unwrap_or_default(), text.unwrap_or_default()),
            };
            let at_sign = &written[..written.len() - name.len()];
            string.text.extend([outside, at_sign, &text]);
            string.pretty_text.extend([outside, at_sign, &pretty_text]);
            string.contents.extend(expansion.contents);
            following.clone_into(&mut rest);
        }
        string.text.push_str(&rest);
        string.pretty_text.push_str(&rest);
        string.plain_length = plain_length.unwrap_or(string.text.len());
        Ok(string)
    }

    fn expand(&self, found: &Macro<'_>) -> anyhow::Result<Expansion<'v>> {
        match found.parts {
            [Part::Shown(Data::Link(Resolved::Dep(dep, node)))] => expand_dep(found, &self.dependency(*dep, *node)?),
            [Part::Hidden(Data::Source(source))] => {
                let artifact = self.source(*source)?;
                Ok(Expansion { text: Some(format!("$(source {source})")), contents: vec![artifact] })
            }
            parts => {
                let mut contents = Vec::new();
                if found.name != "query_targets" {
                    // A separator in quotes may stand before the query.
                    let query = found.before.strip_prefix('\'').and_then(|rest| rest.split_once("'  "));
                    for dependency in self.query(query.map_or(found.before, |(_, query)| query), parts)? {
                        contents.extend(dependency.default_outputs());
                    }
                }
                Ok(Expansion { text: Some(format!("$({} ...)", found.name)), contents })
            }
        }
    }
}

fn expand_dep<'v>(found: &Macro<'_>, dependency: &Collection<'v>) -> anyhow::Result<Expansion<'v>> {
    let name = found.name;
    if matches!(name, "location" | "location_exec" | "location_toolchain") {
        let outputs = dependency.default_outputs();
        let first = outputs.first().map_or_else(|| "...".to_owned(), ToString::to_string);
        return Ok(Expansion { text: Some(format!("$(location {first})")), contents: outputs.to_vec() });
    }
    let (provider, value) = if matches!(name, "exe" | "exe_target") {
        (Builtin::RunInfo, dependency.find(Builtin::RunInfo.id()))
    } else {
        (Builtin::TemplatePlaceholderInfo, placeholder(found, dependency))
    };
    let Some(value) = value else { bail!("{dependency} has no {} for `$({name} ...)`", provider.name()) };
    Ok(Expansion { text: None, contents: vec![value] })
}

fn placeholder<'v>(found: &Macro<'_>, dependency: &Collection<'v>) -> Option<Value<'v>> {
    let variables = dependency.builtin(Builtin::TemplatePlaceholderInfo)?.get("keyed_variables");
    let variable = DictRef::from_value(variables)?.get_str(found.name)?;
    match DictRef::from_value(variable) {
        Some(choices) => choices.get_str(found.argument.unwrap_or("DEFAULT")),
        None => found.argument.is_none().then_some(variable),
    }
}
