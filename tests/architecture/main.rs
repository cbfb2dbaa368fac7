//! The shape that docs/architecture.md describes.

mod imports;

use std::{
    collections::BTreeSet,
    fs,
    path::{Path, PathBuf},
};

use imports::Graph;
use regex::Regex;

/// Each may use only those before it.
const LAYERS: &[&str] = &[
    "json",
    "message",
    "names",
    "api",
    "tags",
    "planner",
    "comparison",
    "connection",
    "cache",
    "xds",
    "outbound",
    "installation",
    "write",
    "view",
    "workload",
    "router",
    "observe",
    "render",
    "apply",
    "controller",
    "operator",
    "lib",
];

fn path(relative: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(relative)
}

fn layer(file: &str) -> usize {
    let name = file.split(['/', '.']).next().unwrap();
    LAYERS.iter().position(|layer| *layer == name).unwrap_or_else(|| panic!("give {name} its place in LAYERS"))
}

/// Each use of one file by another.
fn uses(graph: &Graph) -> impl Iterator<Item = (&str, &str)> {
    graph.iter().flat_map(|(user, used)| used.iter().map(move |used| (user.as_str(), used.as_str())))
}

/// The uses that are part of a circle: those from which there is a way back.
fn circular(graph: &Graph) -> Vec<(&str, &str)> {
    let leads = |from: &str, to: &str| {
        let (mut seen, mut next) = (BTreeSet::new(), vec![from]);
        while let Some(file) = next.pop() {
            next.extend(graph[file].iter().map(String::as_str).filter(|used| seen.insert(*used)));
        }
        seen.contains(to)
    };
    uses(graph).filter(|(user, used)| leads(used, user)).collect()
}

#[test]
fn no_files_use_each_other_in_a_circle() {
    for root in ["src/lib.rs", "src/bin/kubectl-rollway/main.rs"] {
        assert_eq!(circular(&imports::graph(&path(root))), [], "in the crate of {root}");
    }
}

#[test]
fn no_layer_uses_a_later_one() {
    let graph = imports::graph(&path("src/lib.rs"));
    assert_eq!(Vec::from_iter(uses(&graph).filter(|(user, used)| layer(used) > layer(user))), []);
}

#[test]
fn a_circle_is_found_through_a_re_export_a_glob_and_a_macro() {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("circle-{}", std::process::id()));
    fs::create_dir_all(folder.join("a")).unwrap();
    let files = [
        ("lib.rs", "mod a; mod b; mod c; mod d;"),
        ("a/mod.rs", "mod inner; pub use inner::*;"),
        ("a/inner.rs", "use crate::{b::{self}}; pub struct A; fn f() { b::g() }"),
        ("b.rs", "pub fn g() { println!(\"{}\", super::c::C) }"),
        ("c.rs", "pub const C: crate::a::A = todo!();"),
        ("d.rs", "use crate::a::A;"),
    ];
    files.iter().for_each(|(name, source)| fs::write(folder.join(name), source).unwrap());
    let graph = imports::graph(&folder.join("lib.rs"));
    fs::remove_dir_all(folder).unwrap();
    assert_eq!(circular(&graph), [("a/inner.rs", "b.rs"), ("b.rs", "c.rs"), ("c.rs", "a/inner.rs")]);
}

#[test]
fn every_file_and_folder_that_the_architecture_page_names_exists() {
    let page = fs::read_to_string(path("docs/architecture.md")).unwrap();
    let quoted = Regex::new(r"`((?:src|tests|charts)/[\w/.-]+)`").unwrap();
    let named: Vec<_> = quoted.captures_iter(&page).map(|found| found[1].to_owned()).collect();
    assert!(named.len() > LAYERS.len());
    assert_eq!(Vec::from_iter(named.into_iter().filter(|file| !path(file).exists())), [""; 0]);
}

fn rust_sources(folder: &Path) -> String {
    let read = |entry: std::io::Result<fs::DirEntry>| match entry.unwrap().path() {
        folder if folder.is_dir() => rust_sources(&folder),
        file if file.extension().is_some_and(|extension| extension == "rs") => fs::read_to_string(file).unwrap(),
        _ => String::new(),
    };
    fs::read_dir(folder).unwrap().map(read).collect()
}

/// Each suite uses a part of the harness, so the compiler cannot tell. This goes by names alone.
#[test]
fn every_public_helper_of_the_harness_is_used() {
    let harness = rust_sources(&path("tests/support"));
    let suites = ["tests/e2e", "tests/bare", "tests/interop", "tests/bench", "examples/demo"];
    let all = harness.clone() + &suites.map(|suite| rust_sources(&path(suite))).concat();
    let code = Regex::new(r"//.*|pub use [^;]*;|(fn|const) \w+").unwrap().replace_all(&all, "");
    let words: BTreeSet<_> = code.split(|c: char| !c.is_alphanumeric() && c != '_').collect();

    let definition = Regex::new(r"pub (?:async )?(?:fn|const) (\w+)").unwrap();
    let helpers: Vec<_> = definition.captures_iter(&harness).map(|found| found[1].to_owned()).collect();
    assert!(!helpers.is_empty());
    assert_eq!(Vec::from_iter(helpers.into_iter().filter(|name| !words.contains(name.as_str()))), [""; 0]);
}
