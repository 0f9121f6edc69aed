// What debug info says of a module's structs and unions. The Rust side is in declarations.rs.

#include "llvm/BinaryFormat/Dwarf.h"
#include "llvm/IR/DebugInfo.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/IR/Module.h"

#include "debug_types.h"

using namespace llvm;

namespace {

// The numbers are those of `Target` in ir/types.rs.
enum Target : uint8_t { NoPointer, Void, Code, Data };

// Starts a struct or union if `member` is null; else adds a member to that.
using Sink = void (*)(void *, const char *record, uint64_t size, const char *member, uint64_t offset, Target,
                      bool is_bit_field);

bool is_record(const DIType *type) {
  auto tag = type ? type->getTag() : dwarf::DW_TAG_null;
  return tag == dwarf::DW_TAG_structure_type || tag == dwarf::DW_TAG_union_type || tag == dwarf::DW_TAG_class_type;
}

// Without typedefs, qualifiers and arrays.
const DIType *bare(const DIType *type) {
  return behind(type, true, [](const DIType *inner) { return inner->getTag() == dwarf::DW_TAG_pointer_type; });
}

}  // namespace

extern "C" DebugInfoFinder *steens_finder_new(const Module *module) {
  auto *finder = new DebugInfoFinder;
  finder->processModule(*module);
  return finder;
}

// For a body that was not there yet.
extern "C" void steens_finder_add(DebugInfoFinder *finder, const Function *function) {
  if (auto *subprogram = function->getSubprogram()) finder->processSubprogram(subprogram);
  for (const Instruction &instruction : instructions(function)) finder->processInstruction(*function->getParent(), instruction);
}

extern "C" void steens_finder_free(DebugInfoFinder *finder) { delete finder; }

extern "C" void steens_declarations(const DebugInfoFinder &finder, Sink sink, void *state) {
  // Clang names a struct without a tag after its typedef.
  DenseMap<const DIType *, StringRef> typedefs;
  for (const DIType *type : finder.types()) {
    auto *derived = dyn_cast<DIDerivedType>(type);
    if (derived && type->getTag() == dwarf::DW_TAG_typedef) typedefs.try_emplace(derived->getBaseType(), type->getName());
  }
  auto name = [&](const DIType *type) -> std::string {
    if (!is_record(type)) return "";
    StringRef own = type->getName().empty() ? typedefs.lookup(type) : type->getName();
    return (type->getTag() == dwarf::DW_TAG_union_type ? "union." : "struct.") + (own.empty() ? "anon" : own.str());
  };
  for (const DIType *type : finder.types()) {
    auto *record = dyn_cast<DICompositeType>(type);
    if (!is_record(record) || record->isForwardDecl()) continue;
    sink(state, name(record).c_str(), record->getSizeInBits() / 8, nullptr, 0, NoPointer, false);
    for (const DINode *element : record->getElements()) {
      auto *member = dyn_cast_or_null<DIDerivedType>(element);
      if (!member || member->getTag() != dwarf::DW_TAG_member) continue;
      const DIType *inner = bare(member->getBaseType());
      Target target = NoPointer;
      if (auto *pointer = dyn_cast_or_null<DIDerivedType>(inner)) {
        inner = bare(pointer->getBaseType());
        target = !inner ? Void : isa<DISubroutineType>(inner) ? Code : Data;
      }
      uint64_t size = target == NoPointer && is_record(inner) ? inner->getSizeInBits() / 8 : 0;
      sink(state, name(inner).c_str(), size, member->getName().str().c_str(), member->getOffsetInBits() / 8, target,
           member->isBitField());
    }
  }
}
