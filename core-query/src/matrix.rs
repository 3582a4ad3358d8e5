//! Targets against configurations.

use cfgraph_config::{Label, ProvidersLabel};
use cfgraph_graph::{Error, Remedy, Request};
use indexmap::IndexMap;
use serde::Serialize;

use crate::Graph;
use crate::explain::Status;
use crate::values::requiring;

/// More configurations than this make no table and no CI matrix.
const MOST_COLUMNS: usize = 1024;

/// One configuration, and what it makes of the targets.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Column {
    /// The platform and the varied values, joined by `+`.
    pub name: String,
    /// The flags that ask for it.
    pub flags: Vec<String>,
    /// The targets that are compatible.
    pub compatible: Vec<Label>,
    /// The targets that a wildcard would skip.
    pub skipped: Vec<Label>,
    /// The targets that fail.
    pub broken: Vec<Label>,
}

/// Targets against configurations.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Matrix {
    /// The columns.
    pub configurations: Vec<Column>,
    /// Each target, with its status in each column.
    #[serde(skip)]
    pub rows: Vec<(Label, Vec<Status>)>,
    /// The packages that could not be read.
    #[serde(skip)]
    pub errors: Vec<Error>,
}

impl Graph<'_> {
    /// Configures `patterns` for each of `requests`, with each combination of values of the settings in `vary`.
    pub fn matrix(
        self,
        patterns: &[impl AsRef<str>],
        requests: &[Request],
        vary: &[ProvidersLabel],
    ) -> Result<Matrix, Error> {
        let expansion = self.expand(patterns, &Request::default());
        if expansion.roots.iter().any(|root| *root.request != Request::default()) {
            return Err(Error::usage(
                "the columns of a matrix choose the configuration, so its patterns take no `?` or `@`",
            ));
        }
        let labels: Vec<Label> = expansion.roots.iter().map(|root| root.label).collect();
        let name = |request: &Request| Vec::from_iter(request.platform.map(|platform| platform.to_string()));
        let mut columns: Vec<(Vec<String>, Request)> =
            requests.iter().map(|request| (name(request), request.clone())).collect();
        let tested = if vary.is_empty() {
            indexmap::IndexSet::new()
        } else {
            self.tested_by(self.possible_closure(labels.clone()).0)
        };
        for domain in self.named_domains(vary, &tested)? {
            if columns.len() * domain.values.len() > MOST_COLUMNS {
                let error = Error::usage(format!("that is more than {MOST_COLUMNS} configurations"));
                return Err(error.with_remedy(Remedy::CheckInstead));
            }
            let varied = |(name, request): &(Vec<String>, Request), &value: &ProvidersLabel| {
                (
                    [&name[..], &[value.short_name().to_owned()]].concat(),
                    requiring(request, [(domain.setting.label, Some(value))]),
                )
            };
            columns = columns
                .iter()
                .flat_map(|column| domain.values.iter().map(move |value| varied(column, value)))
                .collect();
        }
        let mut rows: IndexMap<Label, Vec<Status>> = labels.iter().map(|&label| (label, Vec::new())).collect();
        let mut configurations = Vec::new();
        for (name, request) in columns {
            let name = if name.is_empty() { "default".to_owned() } else { name.join("+") };
            let mut column = Column { name, flags: request.flags(), ..Column::default() };
            let request = std::sync::Arc::new(request);
            let roots: Vec<_> = rows.keys().map(|&label| cfgraph_graph::Root::new(label, request.clone())).collect();
            // A column's graph is not needed once it is done.
            let engine = self.engine.fresh();
            for ((&label, row), outcome) in rows.iter_mut().zip(engine.configure_all(&roots)) {
                let status = Status::from(&outcome);
                row.push(status);
                match status {
                    Status::Compatible => column.compatible.push(label),
                    Status::Skipped => column.skipped.push(label),
                    Status::Broken => column.broken.push(label),
                }
            }
            configurations.push(column);
        }
        Ok(Matrix {
            configurations,
            rows: rows.into_iter().collect(),
            errors: expansion.errors.into_iter().map(|(_, error)| error).collect(),
        })
    }
}
