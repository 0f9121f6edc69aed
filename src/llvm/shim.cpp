// What we need of LLVM that its C interface lacks. The Rust side is in shim.rs.

#include "llvm/Bitcode/BitcodeWriter.h"
#include "llvm/IR/AutoUpgrade.h"
#include "llvm/IR/Intrinsics.h"
#include "llvm/IR/Module.h"
#include "llvm/IR/TypeFinder.h"
#include "llvm/IRReader/IRReader.h"
#include "llvm/Support/SourceMgr.h"
#include "llvm/TargetParser/Triple.h"

using namespace llvm;

extern "C" {

// Parses bitcode or text; `bytes[size]` must be 0. On failure gives null, and a message to be freed.
Module *steens_parse(LLVMContext *context, const char *bytes, size_t size, char **message) {
  SMDiagnostic problem;
  auto module = parseIR(MemoryBufferRef(StringRef(bytes, size), "<input>"), problem, *context);
  if (!module) {
    std::string place = problem.getLineNo() > 0 ? "line " + std::to_string(problem.getLineNo()) + ": " : "";
    *message = strdup((place + problem.getMessage().str()).c_str());
  }
  return module.release();
}

// False if that is no data layout.
bool steens_set_layout(Module *module, const char *text, size_t size) {
  auto layout = DataLayout::parse(StringRef(text, size));
  if (layout) module->setDataLayout(*layout);
  return !errorToBool(layout.takeError());
}

bool steens_upgrade_moves_members(const Module *module) {
  const DataLayout &own = module->getDataLayout();
  DataLayout upgraded(UpgradeDataLayoutString(module->getDataLayoutStr(), Triple(module->getTargetTriple()).str()));
  if (own == upgraded) return false;
  TypeFinder structs;
  structs.run(*module, /*onlyNamed=*/false);
  return any_of(structs, [&](StructType *type) {
    if (!type->isSized()) return false;
    const StructLayout *before = own.getStructLayout(type), *after = upgraded.getStructLayout(type);
    return before->getSizeInBytes() != after->getSizeInBytes() || before->getMemberOffsets() != after->getMemberOffsets();
  });
}

// Without the table for linkers, for which LLVM would parse the module's assembly.
void steens_write(const Module *module, void (*sink)(void *, const char *, size_t), void *state) {
  SmallVector<char, 0> bytes;
  {
    BitcodeWriter writer(bytes);
    writer.writeModule(*module);
    writer.writeStrtab();
  }
  sink(state, bytes.data(), bytes.size());
}

#if LLVM_VERSION_MAJOR == 19
// The numbers are those of `Touches` in ir/listing.rs.
uint8_t steens_intrinsic_touches(unsigned id) {
  static thread_local LLVMContext *context = new LLVMContext;
  MemoryEffects effects = Intrinsic::getAttributes(*context, id).getMemoryEffects();
  return effects.doesNotAccessMemory() ? 1 : !effects.onlyAccessesArgPointees() ? 0 : effects.onlyReadsMemory() ? 2 : 3;
}
#endif

// 0 for a value that has none.
unsigned steens_operand_count(const Value *value) { return isa<User>(value) ? cast<User>(value)->getNumOperands() : 0; }

// Null where there is no such operand.
Value *steens_operand(const Value *value, unsigned index) {
  return index < steens_operand_count(value) ? cast<User>(value)->getOperand(index) : nullptr;
}

// The bytes that a value of this type takes, or UINT64_MAX where that is not a constant.
uint64_t steens_size_of(const Module *module, Type *type, bool with_padding) {
  if (!type->isSized()) return UINT64_MAX;
  const DataLayout &layout = module->getDataLayout();
  TypeSize size = with_padding ? layout.getTypeAllocSize(type) : layout.getTypeStoreSize(type);
  return size.isScalable() ? UINT64_MAX : size.getFixedValue();
}

}  // extern "C"
