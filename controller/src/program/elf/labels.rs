//! What the program's source calls a word of its memory.

use fcssc_engine::system::lens::{Label, Place, Sighting};
use gimli::{AttributeValue, DwAt, Operation, UnitOffset};
use object::{Object, ObjectSegment};

use super::debug_info::{Bytes, Entry, MAX_LINKS, Unit, reference};
use super::{Elf, Kind, Symbol};

/// The tables of `smc_guide.c`, and what their entries are called.
const NOTES: [(&str, &str); 2] =
    [("smc_guide_gaps", "gap of a comparison"), ("smc_guide_visits", "visits to a branch")];

/// Where a variable, or one piece of it, is kept.
#[derive(Clone, Copy, PartialEq)]
enum Home {
    Address(u64),
    Register(u16),
    /// So many bytes from the canonical frame address.
    Stack(i64),
}

impl Elf<'_> {
    /// Whatever the tables lack is left empty.
    pub fn label(&self, sighting: Sighting) -> Label {
        if let Some(label) = self.label_note(sighting.place) {
            return label;
        }
        let declared = self.find_in_units(|unit| {
            let (mut entries, mut scopes) = (unit.entries(), Vec::<Entry<'_>>::new());
            let mut found: Option<Label> = None;
            while let Ok(Some(entry)) = entries.next_dfs() {
                scopes.retain(|scope| scope.depth() < entry.depth());
                match entry.tag() {
                    gimli::DW_TAG_subprogram | gimli::DW_TAG_inlined_subroutine => scopes.push(entry.clone()),
                    gimli::DW_TAG_variable | gimli::DW_TAG_formal_parameter if found.is_none() => {
                        found = describe(unit, entry, &scopes, sighting);
                    }
                    _ => {}
                }
            }
            found
        });
        declared.unwrap_or_else(|| self.label_by_symbols(sighting))
    }

    fn holder(&self, kind: Kind, address: u64) -> Option<&Symbol<'_>> {
        let mut symbols = self.symbols.iter().filter(|symbol| symbol.kind == kind);
        symbols.find(|symbol| address.wrapping_sub(symbol.address) < symbol.size)
    }

    /// That of a note of `smc_guide.c`, which lies as far into its table as its call does into the program.
    fn label_note(&self, place: Place) -> Option<Label> {
        let Place::Global(address) = place else { return None };
        let table = self.holder(Kind::Variable, address)?;
        let (_, name) = NOTES.into_iter().find(|(symbol, _)| *symbol == table.name)?;
        let start = self.file.segments().map(|segment| segment.address()).min()?;
        // The call returns to one of eight bytes, so this one is within it or just before.
        let call = (start + address - table.address).checked_sub(1)?;
        let function = self.holder(Kind::Function, call).map(Symbol::source_name);
        Some(Label {
            name: name.to_owned(),
            function,
            location: self.find_in_units(|unit| line_of(unit, call)),
        })
    }

    fn label_by_symbols(&self, Sighting { place, byte, pointee, .. }: Sighting) -> Label {
        let holder = |kind, address| self.holder(kind, address);
        match place {
            _ if pointee.is_some() => Label::default(),
            Place::Global(address) => {
                let address = address + u64::from(byte);
                let name = holder(Kind::Variable, address).map(|symbol| match address - symbol.address {
                    0 => symbol.source_name(),
                    offset => format!("{}+{offset}", symbol.source_name()),
                });
                Label { name: name.unwrap_or_default(), ..Label::default() }
            }
            Place::Register(frame, _) | Place::Stack(frame, _) => {
                let function = holder(Kind::Function, frame.function).map(|symbol| symbol.source_name());
                Label { function, ..Label::default() }
            }
            _ => Label::default(),
        }
    }
}

/// The label, if this variable holds the word or points to it.
fn describe<'data>(
    unit: Unit<'_, 'data>,
    variable: &Entry<'data>,
    scopes: &[Entry<'data>],
    sighting: Sighting,
) -> Option<Label> {
    let Sighting { place, byte, instruction, pointee } = sighting;
    let function = scopes.iter().rfind(|scope| scope.tag() == gimli::DW_TAG_subprogram);
    if !matches!(place, Place::Global(_)) && !covers(unit, function?, instruction?) {
        return None;
    }
    let of = type_of(unit, variable)?;
    let offset =
        homes(unit, variable, function, instruction).into_iter().find_map(|(home, start, size)| {
            let within = match (home, place) {
                (Home::Address(first), Place::Global(address)) => address.wrapping_sub(first),
                (Home::Stack(first), Place::Stack(_, offset)) => i64::from(offset).wrapping_sub(first) as u64,
                (Home::Register(own), Place::Register(_, number)) if own == number => 0,
                _ => return None,
            };
            let within = within.wrapping_add(byte.into());
            (within < size.or_else(|| size_of(unit, &of))?).then(|| start + within)
        })?;

    let (mut name, mut leaf) = (name_of(unit, variable)?, of);
    descend(unit, &mut name, &mut leaf, offset);
    if let Some(offset) = pointee {
        leaf = type_of(unit, &leaf).filter(|_| leaf.tag() == gimli::DW_TAG_pointer_type)?;
        let (size, mut path) = (size_of(unit, &leaf).filter(|&size| size > 0)?, String::new());
        descend(unit, &mut path, &mut leaf, offset % size);
        name = match (offset / size, path.strip_prefix('.')) {
            (0, Some(member)) => format!("{name}->{member}"),
            (index, _) => format!("{name}[{index}]{path}"),
        };
    }
    let function = scopes.last().and_then(|scope| name_of(unit, scope));
    Some(Label { name, function, location: declared_at(unit, variable) })
}

fn covers<'data>(unit: Unit<'_, 'data>, function: &Entry<'data>, instruction: u64) -> bool {
    let ranges = unit.die_ranges(function).into_iter();
    let mut ranges = ranges.flat_map(|mut ranges| std::iter::from_fn(move || ranges.next().ok()?));
    ranges.any(|range| (range.begin..range.end).contains(&instruction))
}

/// The variable's pieces at `instruction`: the home of each, its offset in the variable, and its size
/// unless it is the whole.
fn homes<'data>(
    unit: Unit<'_, 'data>,
    variable: &Entry<'data>,
    function: Option<&Entry<'data>>,
    instruction: Option<u64>,
) -> Vec<(Home, u64, Option<u64>)> {
    let Some(expression) = location(unit, variable, instruction) else { return Vec::new() };
    let (mut operations, mut homes) = (expression.operations(unit.encoding()), Vec::new());
    let (mut home, mut start, mut is_first) = (None, 0, true);
    while let Ok(Some(operation)) = operations.next() {
        home = match operation {
            Operation::Piece { size_in_bits, .. } => {
                homes.extend(home.take().map(|home| (home, start, Some(size_in_bits / 8))));
                (start, is_first) = (start + size_in_bits / 8, true);
                continue;
            }
            // The value is computed from what lies there.
            _ if !is_first => None,
            Operation::Address { address } => Some(Home::Address(address)),
            Operation::AddressIndex { index } => unit.address(index).ok().map(Home::Address),
            Operation::Register { register } => Some(Home::Register(register.0)),
            Operation::FrameOffset { offset } => function
                .and_then(|function| frame_base(unit, function))
                .map(|base| Home::Stack(base + offset)),
            _ => None,
        };
        is_first = false;
    }
    homes.extend(home.map(|home| (home, start, None)));
    homes
}

fn location<'data>(
    unit: Unit<'_, 'data>,
    variable: &Entry<'data>,
    instruction: Option<u64>,
) -> Option<gimli::Expression<Bytes<'data>>> {
    let value = variable.attr_value(gimli::DW_AT_location)?;
    value.exprloc_value().or_else(|| {
        let (instruction, mut list) = (instruction?, unit.attr_locations(value).ok()??);
        let mut entries = std::iter::from_fn(|| list.next().ok()?);
        Some(entries.find(|entry| (entry.range.begin..entry.range.end).contains(&instruction))?.data)
    })
}

/// How far a function's frame base is from its canonical frame address.
fn frame_base<'data>(unit: Unit<'_, 'data>, function: &Entry<'data>) -> Option<i64> {
    let expression = function.attr_value(gimli::DW_AT_frame_base)?.exprloc_value()?;
    match expression.operations(unit.encoding()).next().ok()?? {
        Operation::CallFrameCFA => Some(0),
        Operation::Register { register: gimli::X86_64::RBP } => Some(-16),
        _ => None,
    }
}

/// Adds the members and indices that lead to the byte at `offset`, and moves `of` to the type there.
fn descend<'data>(unit: Unit<'_, 'data>, path: &mut String, of: &mut Entry<'data>, mut offset: u64) {
    for _ in 0..MAX_LINKS {
        let inner = if of.tag() == gimli::DW_TAG_array_type {
            let element = type_of(unit, of).and_then(|element| Some((size_of(unit, &element)?, element)));
            element.filter(|(size, _)| *size > 0).map(|(size, element)| {
                let (mut index, mut indices) = (offset / size, String::new());
                for length in
                    lengths(unit, of).into_iter().skip(1).rev().flatten().filter(|&length| length > 0)
                {
                    (indices, index) = (format!("[{}]{indices}", index % length), index / length);
                }
                (format!("[{index}]{indices}"), offset % size, element)
            })
        } else {
            children(unit, of).into_iter().find_map(|member| {
                let start = member.attr_value(gimli::DW_AT_data_member_location)?.udata_value()?;
                let (within, of) = (offset.checked_sub(start)?, type_of(unit, &member)?);
                // The C++ library's own members mean nothing to its users, and an empty base holds nothing.
                let name =
                    name_of(unit, &member).filter(|name| !name.starts_with("_M_") && !name.starts_with("__"));
                let is_empty = member.tag() == gimli::DW_TAG_inheritance && size_of(unit, &of)? <= 1;
                (within < size_of(unit, &of)? && !is_empty)
                    .then(|| (name.map(|name| format!(".{name}")).unwrap_or_default(), within, of))
            })
        };
        let Some((step, within, inner)) = inner else { return };
        path.push_str(&step);
        (offset, *of) = (within, inner);
    }
}

fn children<'data>(unit: Unit<'_, 'data>, parent: &Entry<'data>) -> Vec<Entry<'data>> {
    let Ok(mut tree) = unit.entries_tree(Some(parent.offset())) else { return Vec::new() };
    let Ok(mut children) = tree.root().map(|root| root.children()) else { return Vec::new() };
    std::iter::from_fn(|| Some(children.next().ok()??.entry().clone())).collect()
}

/// Those of an array's dimensions.
fn lengths<'data>(unit: Unit<'_, 'data>, array: &Entry<'data>) -> Vec<Option<u64>> {
    let length = |range: Entry<'_>| {
        let number = |name| range.attr_value(name)?.udata_value();
        number(gimli::DW_AT_count).or_else(|| number(gimli::DW_AT_upper_bound)?.checked_add(1))
    };
    children(unit, array).into_iter().map(length).collect()
}

fn size_of<'data>(unit: Unit<'_, 'data>, of: &Entry<'data>) -> Option<u64> {
    let (mut of, mut count) = (of.clone(), 1u64);
    for _ in 0..MAX_LINKS {
        match of.tag() {
            gimli::DW_TAG_pointer_type => return count.checked_mul(8),
            gimli::DW_TAG_array_type => {
                count = lengths(unit, &of)
                    .into_iter()
                    .try_fold(count, |count, length| count.checked_mul(length?))?;
                of = type_of(unit, &of)?;
            }
            _ => return count.checked_mul(of.attr_value(gimli::DW_AT_byte_size)?.udata_value()?),
        }
    }
    None
}

/// The entry's type, beneath typedefs and qualifiers.
fn type_of<'data>(unit: Unit<'_, 'data>, entry: &Entry<'data>) -> Option<Entry<'data>> {
    let link = |entry: &Entry<'data>| {
        let offset: UnitOffset = reference(&holder_of(unit, entry, gimli::DW_AT_type)?, gimli::DW_AT_type)?;
        unit.entry(offset).ok()
    };
    let aliases = [
        gimli::DW_TAG_typedef,
        gimli::DW_TAG_const_type,
        gimli::DW_TAG_volatile_type,
        gimli::DW_TAG_atomic_type,
    ];
    std::iter::successors(link(entry), link).take(MAX_LINKS).find(|of| !aliases.contains(&of.tag()))
}

/// The entry itself if it has the attribute, or else the declaration that it completes.
fn holder_of<'data>(unit: Unit<'_, 'data>, entry: &Entry<'data>, attribute: DwAt) -> Option<Entry<'data>> {
    let earlier = |entry: &Entry<'data>| {
        let links = [gimli::DW_AT_abstract_origin, gimli::DW_AT_specification];
        unit.entry(links.into_iter().find_map(|link| reference(entry, link))?).ok()
    };
    std::iter::successors(Some(entry.clone()), earlier)
        .take(MAX_LINKS)
        .find(|entry| entry.has_attr(attribute))
}

fn name_of<'data>(unit: Unit<'_, 'data>, entry: &Entry<'data>) -> Option<String> {
    let name = holder_of(unit, entry, gimli::DW_AT_name)?.attr_value(gimli::DW_AT_name)?;
    Some(unit.attr_string(name).ok()?.to_string_lossy().into_owned())
}

fn declared_at<'data>(unit: Unit<'_, 'data>, entry: &Entry<'data>) -> Option<String> {
    let value = |name| holder_of(unit, entry, name)?.attr_value(name);
    let AttributeValue::FileIndex(file) = value(gimli::DW_AT_decl_file)? else { return None };
    file_and_line(unit, file, value(gimli::DW_AT_decl_line)?.udata_value()?)
}

fn line_of(unit: Unit<'_, '_>, instruction: u64) -> Option<String> {
    let (mut rows, mut earlier) = (unit.line_program.clone()?.rows(), None::<gimli::LineRow>);
    while let Some((_, &row)) = rows.next_row().ok()? {
        if let Some(earlier) =
            earlier.filter(|earlier| (earlier.address()..row.address()).contains(&instruction))
        {
            return file_and_line(unit, earlier.file_index(), earlier.line()?.get());
        }
        earlier = (!row.end_sequence()).then_some(row);
    }
    None
}

fn file_and_line(unit: Unit<'_, '_>, file: u64, line: u64) -> Option<String> {
    let path = unit.attr_string(unit.line_program.as_ref()?.header().file(file)?.path_name()).ok()?;
    Some(format!("{}:{line}", path.to_string_lossy().rsplit('/').next()?))
}
