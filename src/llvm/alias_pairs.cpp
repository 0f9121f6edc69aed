// Asks LLVM's own alias analysis about the pairs that `opt -passes=aa-eval` asks about.

#include "llvm/ADT/MapVector.h"
#include "llvm/Analysis/AliasAnalysis.h"
#include "llvm/Analysis/GlobalsModRef.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/IR/Instructions.h"
#include "llvm/IR/Module.h"
#include "llvm/Passes/PassBuilder.h"

using namespace llvm;

namespace {

// One access, and LLVM's answer for it against each earlier one: 0 no, 1 may, 2 partial, 3 must, 4 not asked.
// `body` counts the module's defined functions, and `instruction` the instructions of that one.
using RowSink = bool (*)(void *state, unsigned body, unsigned instruction, const uint8_t *answers, size_t count);

uint8_t code(AliasResult result) {
  switch (result) {
    case AliasResult::NoAlias: return 0;
    case AliasResult::MayAlias: return 1;
    case AliasResult::PartialAlias: return 2;
    case AliasResult::MustAlias: return 3;
  }
  return 1;
}

// The pairs that `-evaluate-aa-metadata` adds: each store against each load and each other store, with their metadata.
bool ask_accesses(Function &function, unsigned body, AAResults &analysis, RowSink sink, void *state) {
  std::vector<std::pair<MemoryLocation, bool>> earlier;
  std::vector<uint8_t> answers;
  unsigned index = 0;
  for (Instruction &instruction : instructions(function)) {
    index++;
    if (!getLoadStorePointerOperand(&instruction)) continue;
    MemoryLocation location = MemoryLocation::get(&instruction);
    bool stores = isa<StoreInst>(instruction);
    answers.clear();
    for (auto &[other, other_stores] : earlier) {
      answers.push_back(other_stores ? code(analysis.alias(location, other)) : stores ? code(analysis.alias(other, location)) : 4);
    }
    if (!sink(state, body, index - 1, answers.data(), answers.size())) return false;
    earlier.emplace_back(location, stores);
  }
  return true;
}

bool ask_pointers(Function &function, unsigned body, AAResults &analysis, RowSink sink, void *state) {
  const DataLayout &layout = function.getParent()->getDataLayout();
  MapVector<std::pair<const Value *, Type *>, unsigned> accesses;
  unsigned index = 0;
  for (Instruction &instruction : instructions(function)) {
    if (const Value *pointer = getLoadStorePointerOperand(&instruction)) {
      accesses.insert({{pointer, getLoadStoreType(&instruction)}, index});
    }
    index++;
  }
  std::vector<MemoryLocation> earlier;
  std::vector<uint8_t> answers;
  for (auto &[access, instruction] : accesses) {
    MemoryLocation location(access.first, LocationSize::precise(layout.getTypeStoreSize(access.second)));
    answers.clear();
    for (const MemoryLocation &other : earlier) answers.push_back(code(analysis.alias(location, other)));
    if (!sink(state, body, instruction, answers.data(), answers.size())) return false;
    earlier.push_back(location);
  }
  return true;
}

}  // namespace

// Stops early when the sink says false. Gives null, or a message to be freed if the pipeline does not parse.
extern "C" char *steens_alias_pairs(Module *module, const char *pipeline, bool accesses, RowSink sink, void *state) {
  PassBuilder builder;
  AAManager chosen;
  if (Error problem = builder.parseAAPipeline(chosen, pipeline)) return strdup(toString(std::move(problem)).c_str());
  LoopAnalysisManager loops;
  FunctionAnalysisManager functions;
  CGSCCAnalysisManager components;
  ModuleAnalysisManager modules;
  functions.registerPass([&] { return std::move(chosen); });
  builder.registerModuleAnalyses(modules);
  builder.registerCGSCCAnalyses(components);
  builder.registerFunctionAnalyses(functions);
  builder.registerLoopAnalyses(loops);
  builder.crossRegisterProxies(loops, functions, components, modules);
  // A module analysis only answers if it has been run.
  if (StringRef(pipeline).contains("globals-aa")) modules.getResult<GlobalsAA>(*module);

  auto ask = accesses ? ask_accesses : ask_pointers;
  unsigned body = 0;
  for (Function &function : *module) {
    if (function.isDeclaration()) continue;
    if (!ask(function, body++, functions.getResult<AAManager>(function), sink, state)) break;
    functions.clear(function, function.getName());
  }
  return nullptr;
}
