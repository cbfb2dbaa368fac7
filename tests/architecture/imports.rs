//! Which source file uses which. An item that is re-exported counts for the file that defines it.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::{Path, PathBuf},
};

use proc_macro2::{TokenStream, TokenTree};
use syn::{Item, UseTree, Visibility, visit::Visit};

/// A module or an item in it, such as `["cache", "pod", "Pod"]`.
type ItemPath = Vec<String>;

/// Each file, relative to the crate's folder, with the files that it uses.
pub type Graph = BTreeMap<String, BTreeSet<String>>;

#[derive(Default)]
struct Module {
    file: String,
    /// The names that it defines, other than modules.
    defined: BTreeSet<String>,
    /// By the name that each `use` brings in.
    imported: BTreeMap<String, ItemPath>,
    globs: Vec<ItemPath>,
    /// All paths in its code and in its private `use`s, as written.
    mentioned: Vec<ItemPath>,
}

struct Crate(BTreeMap<ItemPath, Module>);

/// `root` is a crate's lib.rs or main.rs. Inline test modules are left out.
pub fn graph(root: &Path) -> Graph {
    let mut all = Crate(BTreeMap::new());
    all.read(root.parent().unwrap(), root.file_name().unwrap().into(), Vec::new());
    let uses = |(at, module): (&ItemPath, &Module)| {
        let found = module.mentioned.iter().filter_map(|path| all.resolve(at, path, 0));
        let files = found.map(|at| all.0[&at].file.clone()).filter(|file| *file != module.file);
        (module.file.clone(), files.collect())
    };
    all.0.iter().map(uses).collect()
}

impl Crate {
    fn read(&mut self, folder: &Path, file: PathBuf, at: ItemPath) {
        let source = syn::parse_file(&std::fs::read_to_string(folder.join(&file)).unwrap()).unwrap();
        let mut module = Module { file: file.display().to_string(), ..Module::default() };
        for item in &source.items {
            match item {
                Item::Mod(child) if child.content.is_none() => {
                    let child = [at.clone(), vec![child.ident.to_string()]].concat();
                    let plain = PathBuf::from(child.join("/") + ".rs");
                    let file = if folder.join(&plain).exists() { plain } else { (child.join("/") + "/mod.rs").into() };
                    self.read(folder, file, child);
                }
                Item::Mod(inline) if inline.ident == "tests" => {}
                item => {
                    module.defined.extend(names_of(item));
                    module.visit_item(item);
                }
            }
        }
        self.0.insert(at, module);
    }

    /// The module that defines what a path leads to. `None` for another crate's.
    fn resolve(&self, from: &ItemPath, path: &[String], depth: usize) -> Option<ItemPath> {
        let Some((first, rest)) = path.split_first() else { return Some(from.clone()) };
        let (module, child) = (&self.0[from], [from.clone(), vec![first.clone()]].concat());
        // `use std::{self}` and the like lead to themselves.
        let through = |prefix: &[String], rest| {
            (depth < 8).then(|| self.resolve(from, &[prefix, rest].concat(), depth + 1)).flatten()
        };
        match first.as_str() {
            "crate" => self.resolve(&Vec::new(), rest, depth),
            "super" => self.resolve(&from[..from.len() - 1].to_vec(), rest, depth),
            "self" => self.resolve(from, rest, depth),
            // A function may have the name of the module that it is re-exported from.
            _ if self.0.contains_key(&child) && (!rest.is_empty() || !module.imported.contains_key(first)) => {
                self.resolve(&child, rest, depth)
            }
            _ if module.defined.contains(first) => Some(from.clone()),
            _ => match module.imported.get(first) {
                Some(import) => through(import, rest),
                None => {
                    module.globs.iter().filter(|glob| self.is_ours(from, glob)).find_map(|glob| through(glob, path))
                }
            },
        }
    }

    fn is_ours(&self, from: &ItemPath, path: &ItemPath) -> bool {
        ["crate", "super", "self"].contains(&path[0].as_str()) || self.0.contains_key(&[from, &path[..1]].concat())
    }
}

fn names_of(item: &Item) -> Vec<String> {
    let ident = match item {
        Item::Const(item) => &item.ident,
        Item::Enum(item) => &item.ident,
        Item::Fn(item) => &item.sig.ident,
        Item::Static(item) => &item.ident,
        Item::Struct(item) => &item.ident,
        Item::Trait(item) => &item.ident,
        Item::Type(item) => &item.ident,
        _ => return Vec::new(),
    };
    // kube's derive makes an Environment of an EnvironmentSpec.
    let is_resource = matches!(item, Item::Struct(spec) if spec.attrs.iter().any(|attr| attr.path().is_ident("kube")));
    let name = ident.to_string();
    let resource = name.strip_suffix("Spec").filter(|_| is_resource).map(String::from);
    resource.into_iter().chain([name]).collect()
}

impl Module {
    /// Notes what a `use` brings in, and returns the paths of that.
    fn import(&mut self, prefix: &[String], tree: &UseTree) -> Vec<ItemPath> {
        let below = |ident: &syn::Ident| [prefix, &[ident.to_string()]].concat();
        let (name, path) = match tree {
            UseTree::Path(path) => return self.import(&below(&path.ident), &path.tree),
            UseTree::Group(group) => return group.items.iter().flat_map(|tree| self.import(prefix, tree)).collect(),
            UseTree::Glob(_) => {
                self.globs.push(prefix.into());
                return vec![prefix.into()];
            }
            UseTree::Name(name) if name.ident == "self" => (prefix[prefix.len() - 1].clone(), prefix.into()),
            UseTree::Name(name) => (name.ident.to_string(), below(&name.ident)),
            UseTree::Rename(rename) => (rename.rename.to_string(), below(&rename.ident)),
        };
        self.imported.insert(name, path.clone());
        vec![path]
    }

    /// A local variable may have the name of a module or a function, and no type's.
    fn mention(&mut self, path: ItemPath) {
        if path.len() > 1 || path.iter().any(|name| name.starts_with(char::is_uppercase)) {
            self.mentioned.push(path);
        }
    }

    /// A macro's arguments are not parsed, so their paths are read from the tokens.
    fn scan(&mut self, tokens: TokenStream) {
        let (mut path, mut colons) = (ItemPath::new(), 0);
        for token in tokens {
            match token {
                TokenTree::Punct(punct) if punct.as_char() == ':' => {
                    colons += 1;
                    continue;
                }
                TokenTree::Ident(ident) if colons == 2 => path.push(ident.to_string()),
                TokenTree::Ident(ident) => self.mention(std::mem::replace(&mut path, vec![ident.to_string()])),
                TokenTree::Group(group) => self.scan(group.stream()),
                _ => {}
            }
            colons = 0;
        }
        self.mention(path);
    }
}

impl Visit<'_> for Module {
    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        let paths = self.import(&[], &item.tree);
        if matches!(item.vis, Visibility::Inherited) {
            self.mentioned.extend(paths);
        }
    }

    fn visit_path(&mut self, path: &syn::Path) {
        self.mention(path.segments.iter().map(|segment| segment.ident.to_string()).collect());
        syn::visit::visit_path(self, path);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.scan(call.tokens.clone());
    }

    /// `pub(super)` uses nothing.
    fn visit_visibility(&mut self, _: &Visibility) {}
}
