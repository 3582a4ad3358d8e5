//! `snapshot` and `diff`, where a fixture cannot set the scene.

mod files;
mod property;
mod revisions;
mod workspace;
