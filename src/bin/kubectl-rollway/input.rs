//! Reads manifests, however they were saved.

use std::{
    fs,
    io::Read,
    path::{Path, PathBuf},
};

use anyhow::{Context, anyhow, ensure};
use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};
use serde_json::Value;
use serde_saphyr::{DuplicateKeyPolicy, Error, budget::BudgetBreach};

use crate::cli::Files;

/// Of one file. Both are far above the manifests of a whole cluster.
const MOST_DOCUMENTS: usize = 100_000;
const MOST_MEBIBYTES: u64 = 256;
const MOST_LEVELS: usize = 100;
/// What aliases may add to the most that a file of that size could hold without them.
const MOST_REPEATED_NODES: usize = 100_000;
const MOST_REPEATED_BYTES: usize = 64 << 20;
/// Of a kind, a name or a key. Each message about a field repeats those above it.
const LONGEST_NAME: usize = 1024;

pub struct Document {
    pub file: String,
    pub object: Value,
}

#[derive(Clone, Copy, PartialEq)]
enum Subfolders {
    Read,
    Skip,
}

/// Every object, in the order in which `kubectl apply` would take them.
pub fn read(files: &Files) -> anyhow::Result<Vec<Document>> {
    read_all(&files.filename, if files.recursive { Subfolders::Read } else { Subfolders::Skip })
}

fn read_all(paths: &[PathBuf], subfolders: Subfolders) -> anyhow::Result<Vec<Document>> {
    let mut documents = Vec::new();
    for path in paths {
        if path.is_dir() {
            documents
                .extend(read_all(&entries(path, subfolders).with_context(|| path.display().to_string())?, subfolders)?);
            continue;
        }
        let file = if path == "-" { "standard input".into() } else { path.display().to_string() };
        let objects = bytes(path).and_then(|bytes| parse(&decode(&bytes)?)).with_context(|| file.clone())?;
        documents.extend(objects.into_iter().map(|object| Document { file: file.clone(), object }));
    }
    Ok(documents)
}

fn entries(folder: &Path, subfolders: Subfolders) -> anyhow::Result<Vec<PathBuf>> {
    let mut paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<anyhow::Result<Vec<_>>>()?;
    paths.retain(|path| match path.is_dir() {
        true => subfolders == Subfolders::Read && !path.is_symlink(),
        false => path.extension().is_some_and(|extension| ["yaml", "yml", "json"].iter().any(|e| extension == *e)),
    });
    paths.sort();
    Ok(paths)
}

fn bytes(path: &Path) -> anyhow::Result<Vec<u8>> {
    let source: Box<dyn Read> = if path == "-" { Box::new(std::io::stdin()) } else { Box::new(fs::File::open(path)?) };
    let (mut bytes, most) = (Vec::new(), MOST_MEBIBYTES << 20);
    let length = source.take(most + 1).read_to_end(&mut bytes)?;
    ensure!(length as u64 <= most, "it is larger than {MOST_MEBIBYTES} MiB: split it into several files");
    Ok(bytes)
}

/// A byte-order mark decides. Without one, the zero half of a first ASCII character gives UTF-16 away.
fn decode(bytes: &[u8]) -> anyhow::Result<String> {
    let unmarked = match bytes {
        [0, ..] => UTF_16BE,
        [_, 0, ..] => UTF_16LE,
        _ => UTF_8,
    };
    let (text, encoding, malformed) = unmarked.decode(bytes);
    let line = || text.lines().position(|line| line.contains(['\u{fffd}', '\0'])).unwrap_or(0) + 1;
    ensure!(
        !malformed && !text.contains('\0'),
        "line {} is not {} text: save the file as UTF-8",
        line(),
        encoding.name()
    );
    // Files that were joined with cat keep their marks.
    Ok(text.replace("\n\u{feff}", "\n"))
}

fn parse(text: &str) -> anyhow::Result<Vec<Value>> {
    // Several JSON objects in a row are no YAML, but kubectl takes them.
    let json = serde_json::Deserializer::from_str(text).into_iter().collect::<Result<Vec<Value>, _>>();
    let mut objects = Vec::new();
    for document in json.or_else(|_| yaml(text))? {
        unpack(document, &mut objects);
    }
    for object in &objects {
        let title = [&object["kind"], &object["metadata"]["name"]];
        title.into_iter().filter_map(Value::as_str).try_for_each(ensure_short)?;
        ensure_short_keys(object)?;
    }
    Ok(objects)
}

fn ensure_short(name: &str) -> anyhow::Result<()> {
    ensure!(name.len() <= LONGEST_NAME, "the name or key {name:.40}... is longer than {LONGEST_NAME} bytes");
    Ok(())
}

fn ensure_short_keys(value: &Value) -> anyhow::Result<()> {
    match value {
        Value::Array(items) => items.iter().try_for_each(ensure_short_keys),
        Value::Object(fields) => {
            fields.keys().try_for_each(|key| ensure_short(key))?;
            fields.values().try_for_each(ensure_short_keys)
        }
        _ => Ok(()),
    }
}

fn yaml(text: &str) -> anyhow::Result<Vec<Value>> {
    // With no alias, a byte makes less than two nodes, and less than two bytes of text.
    let most_written = 2 * text.len();
    let budget = serde_saphyr::budget! {
        max_documents: MOST_DOCUMENTS,
        max_events: usize::MAX,
        max_nodes: most_written + MOST_REPEATED_NODES,
        max_total_scalar_bytes: most_written + MOST_REPEATED_BYTES,
        max_depth: MOST_LEVELS,
        enforce_alias_anchor_ratio: false,
    };
    // To kubectl, a file mode of 0644 is octal, and a key that comes twice has its last value.
    let options = serde_saphyr::options! {
        with_snippet: false,
        legacy_octal_numbers: true,
        duplicate_keys: DuplicateKeyPolicy::LastWins,
        budget: budget,
    };
    serde_saphyr::from_multiple_with_options(text, options).map_err(|error| explain(&error))
}

fn explain(error: &Error) -> anyhow::Error {
    let line = error.location().map_or(0, |location| location.line());
    let too_deep = || anyhow!("line {line} is nested more than {MOST_LEVELS} levels deep");
    match without_aliases(error) {
        Error::Budget { breach: BudgetBreach::Documents { .. }, .. } => {
            anyhow!("it has more than {MOST_DOCUMENTS} documents: split it into several files")
        }
        Error::Budget { breach: BudgetBreach::Depth { .. }, .. } => too_deep(),
        // The scanner reads ahead through brackets, and so reaches its own limit first.
        Error::ExternalMessage { msg, .. } if msg.contains("recursion limit") => too_deep(),
        Error::Budget { .. } | Error::AliasReplayLimitExceeded { .. } => {
            anyhow!("by line {line} it repeats too much through anchors and aliases: write them out")
        }
        Error::NonFiniteFloat { value, .. } => {
            anyhow!("in line {line}, {value} reads as a number that JSON cannot hold: put it in quotes")
        }
        _ => anyhow!("{error}"),
    }
}

/// What goes wrong within an alias comes wrapped in that alias's place.
fn without_aliases(error: &Error) -> &Error {
    match error {
        Error::AliasError { error, .. } => without_aliases(error),
        other => other,
    }
}

fn unpack(mut document: Value, objects: &mut Vec<Value>) {
    let is_list = document["kind"].as_str().is_some_and(|kind| kind.ends_with("List"));
    match document.get_mut("items").filter(|_| is_list).map(Value::take).unwrap_or(document) {
        Value::Array(items) => items.into_iter().for_each(|item| unpack(item, objects)),
        object @ Value::Object(_) => objects.push(object),
        _ => {}
    }
}
