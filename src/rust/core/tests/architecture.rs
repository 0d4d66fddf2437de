//! Reads the sources, and checks that imports go down the layers, that no modules import each other
//! in a cycle, and that no two types share a name.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// From the lowest. Any other folder of the core is an estimator, and lies above them all.
const LAYERS: [&str; 3] = ["runtime", "numeric", "sample"];
const MISCLASSIFICATION_LAYERS: [&str; 5] = ["model", "likelihood", "fit", "inference", "bayes"];

/// The names that lead from the root of a crate to a module or an item.
type ModulePath = Vec<String>;
/// The tokens of each file of a crate.
type Sources = BTreeMap<ModulePath, Vec<String>>;

/// The words and punctuation of `code`, without comments and literals.
fn tokens(mut code: &str) -> Vec<String> {
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let mut tokens = Vec::new();
    while let Some(first) = code.chars().next() {
        let after = |end: &str, from: usize| {
            code[from..].find(end).map_or(code.len(), |k| from + k + end.len())
        };
        let (len, keep) = match first {
            '/' if code.starts_with("//") => (after("\n", 2), false),
            '/' if code.starts_with("/*") => (after("*/", 2), false),
            'r' if code.starts_with("r#\"") => (after("\"#", 3), false),
            '"' => {
                let mut end = 1;
                while code.as_bytes()[end] != b'"' {
                    end += 1 + usize::from(code.as_bytes()[end] == b'\\');
                }
                (end + 1, false)
            }
            '\'' if code.starts_with("'\\") => (after("'", 3), false),
            '\'' if code.chars().nth(2) == Some('\'') => (after("'", 1), false),
            ':' if code.starts_with("::") => (2, true),
            _ if is_word(first) => (code.find(|c| !is_word(c)).unwrap_or(code.len()), true),
            _ => (first.len_utf8(), !first.is_whitespace()),
        };
        if keep {
            tokens.push(code[..len].to_owned());
        }
        code = &code[len..];
    }
    tokens
}

fn module_of(file: &str) -> ModulePath {
    let names = file.trim_end_matches(".rs").split('/');
    names.filter(|&name| name != "mod" && name != "lib").map(str::to_owned).collect()
}

/// The crate whose sources are in `folder`, relative to the core's manifest.
fn read(folder: &str) -> Sources {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder);
    let (mut sources, mut folders) = (Sources::new(), vec![String::new()]);
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(root.join(&folder)).unwrap() {
            let name = folder.clone() + entry.unwrap().file_name().to_str().unwrap();
            if root.join(&name).is_dir() {
                folders.push(name + "/");
            } else if name.ends_with(".rs") {
                let code = fs::read_to_string(root.join(&name)).unwrap();
                sources.insert(module_of(&name), tokens(&code));
            }
        }
    }
    assert!(sources.len() > 1, "no sources in {}", root.display());
    sources
}

/// Adds to `paths` each path in the tree that starts at `tokens[*next]`, such as `a::{b, c::d}`.
fn expand(tokens: &[String], next: &mut usize, mut path: ModulePath, paths: &mut Vec<ModulePath>) {
    loop {
        let token = &tokens[*next];
        *next += 1;
        match token.as_str() {
            "{" => {
                while tokens[*next] != "}" {
                    expand(tokens, next, path.clone(), paths);
                    *next += 2 * usize::from(tokens[*next] == "as");
                    *next += usize::from(tokens[*next] == ",");
                }
                *next += 1;
                return;
            }
            "crate" => path.clear(),
            "super" => path.truncate(path.len() - 1),
            "self" => {}
            _ => path.push(token.clone()),
        }
        if tokens[*next] != "::" {
            return paths.push(path);
        }
        *next += 1;
    }
}

/// Every path into its own crate that `module` names, and whether that is a re-export.
fn paths_in(sources: &Sources, module: &ModulePath) -> Vec<(ModulePath, bool)> {
    let (tokens, mut found) = (&sources[module], Vec::new());
    // For each open brace, the name of the inline module that it begins, if it does.
    let (mut braces, mut next) = (Vec::<Option<String>>::new(), 0);
    while next + 1 < tokens.len() {
        let before = |steps: usize| next.checked_sub(steps).map_or("", |k| tokens[k].as_str());
        let token = tokens[next].as_str();
        let is_child = || sources.contains_key(&[&module[..], &tokens[next..=next]].concat());
        if tokens[next + 1] == "::"
            && !["::", "."].contains(&before(1))
            && (["crate", "super", "self"].contains(&token) || is_child())
        {
            let is_export = before(1) == "use" && ["pub", ")"].contains(&before(2));
            let here = module.iter().chain(braces.iter().flatten()).cloned().collect();
            let mut paths = Vec::new();
            expand(tokens, &mut next, here, &mut paths);
            found.extend(paths.into_iter().map(|path| (path, is_export)));
            continue;
        }
        match token {
            "{" => braces.push((before(2) == "mod").then(|| before(1).to_owned())),
            "}" => braces.truncate(braces.len() - 1),
            _ => {}
        }
        next += 1;
    }
    found
}

/// The file that defines `path`, following re-exports.
fn defining_module(sources: &Sources, path: &[String]) -> ModulePath {
    let len = (0..=path.len()).rev().find(|&len| sources.contains_key(&path[..len])).unwrap();
    let module = path[..len].to_vec();
    let is_source = |(other, is_export): &(ModulePath, bool)| {
        *is_export && other.last() == path.get(len) && other[..] != path[..=len]
    };
    match paths_in(sources, &module).into_iter().find(is_source) {
        Some((source, _)) => defining_module(sources, &source),
        None => module,
    }
}

/// Each file with each other file that it imports from. A folder's `tests` may use anything in it.
fn imports(sources: &Sources) -> BTreeSet<(ModulePath, ModulePath)> {
    let mut imports = BTreeSet::new();
    for from in sources.keys() {
        for (path, is_export) in paths_in(sources, from) {
            let to = defining_module(sources, &path);
            let is_own_test = from
                .iter()
                .position(|name| name == "tests")
                .is_some_and(|depth| to.starts_with(&from[..depth]));
            if to != *from && !is_own_test && !(is_export && to.starts_with(from)) {
                imports.insert((from.clone(), to));
            }
        }
    }
    imports
}

fn imports_against_the_layers(sources: &Sources) -> Vec<String> {
    let is_allowed = |from: &[String], to: &[String]| {
        let (order, from, to) = match (from, to) {
            ([a, from @ ..], [b, to @ ..]) if a == b && a == "misclassification" => {
                (&MISCLASSIFICATION_LAYERS[..], from, to)
            }
            _ => (&LAYERS[..], from, to),
        };
        let rank = |path: &[String]| {
            let rank =
                order.iter().position(|layer| path.first().is_some_and(|name| name == layer));
            rank.unwrap_or(order.len())
        };
        from.first() == to.first() || rank(to) < rank(from)
    };
    let refused = imports(sources).into_iter().filter(|(from, to)| !is_allowed(from, to));
    refused.map(|(from, to)| format!("{} -> {}", from.join("::"), to.join("::"))).collect()
}

/// The files and folders that lead back to themselves through their siblings.
fn modules_in_cycles(sources: &Sources) -> Vec<String> {
    let mut edges: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
    for (from, to) in imports(sources) {
        let shared = from.iter().zip(&to).take_while(|(a, b)| a == b).count();
        let [from, to] = [from, to].map(|path| path[..path.len().min(shared + 1)].join("::"));
        edges.entry(from).or_default().insert(to);
    }
    let is_in_cycle = |start: &&String| {
        let (mut seen, mut open) = (BTreeSet::new(), vec![*start]);
        while let Some(module) = open.pop() {
            open.extend(edges.get(module).into_iter().flatten().filter(|&next| seen.insert(next)));
        }
        seen.contains(start)
    };
    edges.keys().filter(is_in_cycle).cloned().collect()
}

/// The names that more than one struct, enum, union, trait or alias has.
fn repeated_type_names(crates: &[Sources]) -> Vec<String> {
    let (mut seen, mut repeated) = (BTreeSet::new(), Vec::new());
    for tokens in crates.iter().flat_map(Sources::values) {
        // For each open brace, whether it begins a trait or an impl, where `type` is no alias.
        let (mut braces, mut has_associated_types) = (Vec::new(), false);
        for (index, pair) in tokens.windows(2).enumerate() {
            let starts_item =
                index == 0 || ["{", "}", ";", "]", "unsafe"].contains(&tokens[index - 1].as_str());
            let token = pair[0].as_str();
            has_associated_types |= token == "trait" || (token == "impl" && starts_item);
            match token {
                "{" => braces.push(std::mem::take(&mut has_associated_types)),
                "}" => braces.truncate(braces.len() - 1),
                "type" if braces.last() == Some(&true) => {}
                "struct" | "enum" | "union" | "trait" | "type" => {
                    let is_name = pair[1].starts_with(char::is_uppercase);
                    repeated.extend((is_name && !seen.insert(&pair[1])).then(|| pair[1].clone()));
                }
                _ => {}
            }
        }
    }
    repeated
}

const NONE: [&str; 0] = [];

#[test]
fn imports_go_down_the_layers() {
    assert_eq!(imports_against_the_layers(&read("src")), NONE);
}

#[test]
fn no_modules_import_each_other() {
    assert_eq!(modules_in_cycles(&read("src")), NONE);
    assert_eq!(modules_in_cycles(&read("../src")), NONE);
}

#[test]
fn no_two_types_share_a_name() {
    assert_eq!(repeated_type_names(&[read("src"), read("../src")]), NONE);
}

/// The core, with each piece of code added to the end of its file.
fn core_with(additions: &[(&str, &str)]) -> Sources {
    let mut sources = read("src");
    for (file, code) in additions {
        sources.entry(module_of(file)).or_default().extend(tokens(code));
    }
    sources
}

#[test]
fn an_import_against_the_layers_is_found_however_it_is_written() {
    for (file, code) in [
        ("runtime/new.rs", "use crate::{Result, numeric::{simd as vectors}};"),
        ("numeric/new.rs", "fn f() { crate::sample::rake::rake(); }"),
        ("sample/new.rs", "use super::super::bounds::*;"),
        ("bounds/new.rs", "pub use crate::linking::distance;"),
        ("linking/new.rs", "mod tests { use super::super::super::bounds::Rules; }"),
        ("misclassification/model/new.rs", "use crate::misclassification::Status;"),
        ("misclassification/inference/new.rs", "use crate::misclassification::bayes;"),
    ] {
        assert_eq!(imports_against_the_layers(&core_with(&[(file, code)])).len(), 1, "{code}");
    }
    let harmless = "// crate::bounds::Rules\nconst A: (char, &str) = ('\"', \"crate::bounds\");";
    assert_eq!(imports_against_the_layers(&core_with(&[("runtime/new.rs", harmless)])), NONE);
}

#[test]
fn a_cycle_is_found_among_files_and_through_a_folder() {
    let files = [
        ("sample/a.rs", "use super::b::B;"),
        ("sample/b.rs", "use super::c::C;"),
        ("sample/c.rs", "use crate::sample::a::A;"),
    ];
    assert_eq!(modules_in_cycles(&core_with(&files)), ["sample::a", "sample::b", "sample::c"]);
    let through_export = core_with(&[("numeric/vector.rs", "use super::optimize::Domain;")]);
    assert_eq!(modules_in_cycles(&through_export), ["numeric::optimize", "numeric::vector"]);
    let with_parent = [("sample/mod.rs", "use a::A;"), ("sample/a.rs", "use super::Shared;")];
    assert_eq!(modules_in_cycles(&core_with(&with_parent)), ["sample", "sample::a"]);
}

#[test]
fn a_repeated_name_is_found_for_every_kind_of_type() {
    for code in [
        "struct Args;",
        "pub enum Args {}",
        "trait Args {}",
        "fn f(_: impl Copy) { type Args = u8; }",
    ] {
        let crates = [core_with(&[("sample/new.rs", code)]), read("../src")];
        assert_eq!(repeated_type_names(&crates), ["Args"], "{code}");
    }
}
