// Reads bitcode one function at a time. The Rust side is in lazy.rs.

#include "llvm/Bitcode/BitcodeReader.h"
#include "llvm/IR/DebugInfo.h"
#include "llvm/IR/Module.h"

using namespace llvm;

namespace {

// LLVM upgrades older IR as a whole, and adds and removes symbols as it does.
bool is_current(MemoryBufferRef buffer) {
  auto producer = expectedToOptional(getBitcodeProducerString(buffer));
  std::string ours = "LLVM" + std::to_string(LLVM_VERSION_MAJOR) + "." + std::to_string(LLVM_VERSION_MINOR) + ".";
  return producer && StringRef(*producer).starts_with(ours);
}

bool has_old_debug_info(const Module &module) {
  if (module.getNamedMetadata("llvm.dbg.cu") && getDebugMetadataVersionFromModule(module) != DEBUG_METADATA_VERSION) return true;
  return any_of(module, [](const Function &function) { return function.getName().starts_with("llvm.dbg."); });
}

}  // namespace

extern "C" {

// Reads all but the bodies. Gives null if that fails, or if the module has to be read whole.
Module *steens_open(LLVMContext *context, const char *bytes, size_t size) {
  MemoryBufferRef buffer(StringRef(bytes, size), "<input>");
  if (!is_current(buffer)) return nullptr;
  auto module = expectedToOptional(getLazyBitcodeModule(buffer, *context));
  return module && !errorToBool((*module)->materializeMetadata()) && !has_old_debug_info(**module) ? module->release() : nullptr;
}

// Fails too if the body brings a new symbol.
bool steens_load_body(Function *function) {
  const Function *last = &function->getParent()->getFunctionList().back();
  return !errorToBool(function->materialize()) && !function->empty() && last == &function->getParent()->getFunctionList().back();
}

void steens_drop_body(Function *function) {
  // Other functions and constants may hold the address of a label.
  if (none_of(*function, [](const BasicBlock &block) { return block.hasAddressTaken(); })) function->dropAllReferences();
}

}  // extern "C"
