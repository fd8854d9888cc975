//! Other spellings of names, and suggestions for misspelt ones.

const SPELLINGS: [(&str, &str); 11] = [
    ("regularizer", "regulariser"),
    ("regularisers", "regulariser"),
    ("regularizers", "regulariser"),
    ("penalized", "penalised"),
    ("tikhonov", "penalised"),
    ("morozov", "constrained"),
    ("ivanov", "budget"),
    ("center", "centre"),
    ("centered", "centred"),
    ("normalize", "normalise"),
    ("penalize_approximation", "penalise_approximation"),
];

pub(super) fn canonical(name: &str) -> &str {
    SPELLINGS.iter().find(|(spelling, _)| *spelling == name).map_or(name, |(_, standard)| standard)
}

/// `name` and its other spellings.
pub(super) fn spellings(name: &str) -> impl Iterator<Item = &str> {
    let others = SPELLINGS.iter().filter(move |(_, standard)| *standard == name);
    std::iter::once(name).chain(others.map(|(spelling, _)| *spelling))
}

/// The known name most like `name`.
pub fn nearest<'a>(name: &str, known: &[&'a str]) -> Option<&'a str> {
    let name = name.chars().take(64).collect::<String>().to_lowercase();
    let likeness =
        |known: &str| strsim::jaro_winkler(&name, known) + strsim::normalized_damerau_levenshtein(&name, known);
    known.iter().copied().max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
}

pub(super) fn listed(names: &[&str]) -> String {
    names.iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
}

/// The pointer to a field of the value at `at`.
pub(super) fn child(at: &str, key: &str) -> String {
    format!("{at}/{}", key.replace('~', "~0").replace('/', "~1"))
}

/// How a message speaks of the value at `at`.
pub(super) fn subject(at: &str) -> String {
    let is_index = |step: &&str| step.parse::<usize>().is_ok();
    match at.rsplit('/').find(|step| !is_index(step)) {
        None | Some("") => "the body".into(),
        Some(name) if at.ends_with(name) => format!("`{name}`"),
        Some(name) => format!("an entry of `{name}`"),
    }
}
