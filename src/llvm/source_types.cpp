// The types of the source, as debug info has them. The Rust side is in source_types.rs.

#include "llvm/BinaryFormat/Dwarf.h"
#include "llvm/IR/DebugInfo.h"
#include "llvm/IR/Module.h"

#include "debug_types.h"

using namespace llvm;

namespace {

// The numbers are those of `RawKind` in source_types.rs.
enum Kind : uint8_t { Other, Pointer, Array, Struct, Union, Declared, Code };

struct Facts {
  Kind kind;
  uint64_t size;  // 0 where it is not known
  const char *name;
  size_t name_size;
  const DIType *inner;
  unsigned inner_dimension;
};

using MemberSink = void (*)(void *, const char *name, size_t name_size, uint64_t bit, uint64_t bits, const DIType *);
using TypeSink = void (*)(void *, const DIType *);

bool is_pointer(const DIType *type) {
  auto tag = type->getTag();
  return tag == dwarf::DW_TAG_pointer_type || tag == dwarf::DW_TAG_reference_type ||
         tag == dwarf::DW_TAG_rvalue_reference_type;
}

// Without typedefs and qualifiers. `name` becomes that of the last typedef.
const DIType *bare(const DIType *type, StringRef &name) {
  return behind(type, false, [&](const DIType *inner) {
    if (inner->getTag() == dwarf::DW_TAG_typedef) name = inner->getName();
    return is_pointer(inner) || inner->getTag() == dwarf::DW_TAG_ptr_to_member_type;
  });
}

uint64_t count(const DINode *dimension) {
  auto *range = dyn_cast_or_null<DISubrange>(dimension);
  auto *number = range ? dyn_cast_if_present<ConstantInt *>(range->getCount()) : nullptr;
  return number && !number->isNegative() ? number->getLimitedValue() : 0;
}

}  // namespace

extern "C" {

// One array of debug info has all its dimensions; this is about those from `dimension` on.
void steens_type_facts(const DIType *type, unsigned dimension, Facts *facts) {
  StringRef name;
  *facts = Facts{};
  if (!(type = bare(type, name))) return;
  if (!type->getName().empty()) name = type->getName();
  *facts = Facts{Other, type->getSizeInBits() / 8, name.data(), name.size(), nullptr, 0};
  if (auto *pointer = dyn_cast<DIDerivedType>(type); pointer && is_pointer(type)) {
    facts->kind = Pointer;
    facts->inner = dyn_cast_or_null<DIType>(pointer->getRawBaseType());
  } else if (isa<DISubroutineType>(type)) {
    facts->kind = Code;
  } else if (auto *composite = dyn_cast<DICompositeType>(type)) {
    auto tag = type->getTag();
    if (tag == dwarf::DW_TAG_array_type) {
      DINodeArray dimensions = composite->getElements();
      bool is_last = dimension + 1 >= dimensions.size();
      auto *element = dyn_cast_or_null<DIType>(composite->getRawBaseType());
      const DIType *plain = bare(element, name);
      facts->size = plain ? plain->getSizeInBits() / 8 : 0;
      for (unsigned at = dimension; at < dimensions.size(); at++) facts->size *= count(dimensions[at]);
      facts->kind = Array;
      facts->inner = is_last ? element : type;
      facts->inner_dimension = is_last ? 0 : dimension + 1;
    } else if (tag != dwarf::DW_TAG_enumeration_type) {
      facts->kind = type->isForwardDecl() ? Declared : tag == dwarf::DW_TAG_union_type ? Union : Struct;
    }
  }
}

// A base class is a member without a name.
void steens_type_members(const DIType *type, MemberSink sink, void *state) {
  StringRef name;
  auto *record = dyn_cast_or_null<DICompositeType>(bare(type, name));
  if (!record) return;
  for (const DINode *element : record->getElements()) {
    auto *member = dyn_cast_or_null<DIDerivedType>(element);
    if (!member || member->isStaticMember() || member->isVirtual()) continue;
    if (member->getTag() != dwarf::DW_TAG_member && member->getTag() != dwarf::DW_TAG_inheritance) continue;
    name = member->getName();
    sink(state, name.data(), name.size(), member->getOffsetInBits(), member->isBitField() ? member->getSizeInBits() : 0,
         dyn_cast_or_null<DIType>(member->getRawBaseType()));
  }
}

// The types of the globals and of the casts.
void steens_module_types(const Module *module, TypeSink sink, void *state) {
  for (const DICompileUnit *unit : module->debug_compile_units()) {
    for (const DIScope *kept : unit->getRetainedTypes()) {
      if (auto *type = dyn_cast_or_null<DIType>(kept)) sink(state, type);
    }
    for (const DIGlobalVariableExpression *global : unit->getGlobalVariables()) {
      if (auto *variable = global ? global->getVariable() : nullptr) sink(state, dyn_cast_or_null<DIType>(variable->getRawType()));
    }
  }
}

}  // extern "C"
