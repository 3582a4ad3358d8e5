//! Targets against configurations.

use std::sync::Arc;

use cfgraph_config::{Label, ProvidersLabel};
use cfgraph_graph::{Error, Outcome, Remedy, Request, Root};
use serde::Serialize;

use crate::Graph;
use crate::explain::Status;
use crate::values::{Domain, requiring};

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
    /// What leaves the table in doubt: packages that could not be read, and limits that stopped a target.
    #[serde(skip)]
    pub errors: Vec<Error>,
}

/// A column before it is configured.
struct Heading {
    /// The platform and the varied values.
    names: Vec<String>,
    request: Request,
}

impl Heading {
    fn with(&self, setting: Label, value: ProvidersLabel) -> Self {
        let mut names = self.names.clone();
        names.push(value.short_name().to_owned());
        Self { names, request: requiring(&self.request, [(setting, Some(value))]) }
    }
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
        let mut matrix = Matrix {
            configurations: Vec::new(),
            rows: labels.iter().map(|&label| (label, Vec::new())).collect(),
            errors: expansion.errors.into_iter().map(|(_, error)| error).collect(),
        };
        for heading in self.headings(labels, requests, vary)? {
            self.add_column(&mut matrix, heading);
        }
        Ok(matrix)
    }

    fn headings(
        self,
        labels: Vec<Label>,
        requests: &[Request],
        vary: &[ProvidersLabel],
    ) -> Result<Vec<Heading>, Error> {
        let plain = |request: &Request| Heading {
            names: request.platform.iter().map(ToString::to_string).collect(),
            request: request.clone(),
        };
        let mut headings: Vec<Heading> = requests.iter().map(plain).collect();
        if vary.is_empty() {
            return Ok(headings);
        }
        let (possible, _) = self.possible_closure(labels);
        for Domain { setting, values } in self.named_domains(vary, &self.tested_by(possible))? {
            if headings.len() * values.len() > MOST_COLUMNS {
                let error = Error::usage(format!("that is more than {MOST_COLUMNS} configurations"));
                return Err(error.with_remedy(Remedy::CheckInstead));
            }
            let varied =
                |heading: &Heading| Vec::from_iter(values.iter().map(|&value| heading.with(setting.label, value)));
            headings = headings.iter().flat_map(varied).collect();
        }
        Ok(headings)
    }

    fn add_column(self, matrix: &mut Matrix, Heading { names, request }: Heading) {
        let name = if names.is_empty() { "default".to_owned() } else { names.join("+") };
        let mut column = Column { name, flags: request.flags(), ..Column::default() };
        let request = Arc::new(request);
        let roots: Vec<Root> = matrix.rows.iter().map(|&(label, _)| Root::new(label, request.clone())).collect();
        // A column's graph is not needed once it is done.
        let engine = self.engine.fresh();
        for ((label, row), outcome) in matrix.rows.iter_mut().zip(engine.configure_all(&roots)) {
            let status = Status::from(&outcome);
            row.push(status);
            match status {
                Status::Compatible => column.compatible.push(*label),
                Status::Skipped => column.skipped.push(*label),
                Status::Broken => column.broken.push(*label),
            }
            if let Outcome::Failed(error) = outcome
                && error.is_limit()
            {
                matrix.errors.push(error);
            }
        }
        matrix.configurations.push(column);
    }
}
