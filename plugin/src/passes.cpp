// Registers the analysis and the passes with LLVM, and keeps answers from going stale as the optimiser edits the
// module. All else is in Rust; see lib.rs.

#include <deque>

#include "llvm/Analysis/AliasAnalysis.h"
#include "llvm/IR/Module.h"
#include "llvm/IR/ValueHandle.h"
#include "llvm/Passes/PassBuilder.h"
#include "llvm/Support/CommandLine.h"
#if LLVM_VERSION_MAJOR >= 22
#include "llvm/Plugins/PassPlugin.h"
#else
#include "llvm/Passes/PassPlugin.h"
#endif

using namespace llvm;

struct Embedded;
extern "C" {
Embedded *steens_analyse(Module *, const char *const options[3], bool with_names);
void steens_free(Embedded *);
void steens_list_values(const Embedded *, Module *, void *state);
bool steens_may_alias(const Embedded *, uint32_t a, uint64_t a_size, uint32_t b, uint64_t b_size);
uint8_t steens_mod_ref(const Embedded *, uint32_t call, uint32_t pointer);
uint64_t steens_class(const Embedded *, uint32_t pointer);
bool steens_are_alike(const Embedded *, uint32_t a, uint32_t b);
void steens_print(const Embedded *, Module *);
void steens_attach_classes(const Embedded *, Module *);
void steens_attach_scopes(const Embedded *, Module *);
}

namespace {

// clang reads its -mllvm options before it loads a plugin, so each can come from the environment too.
std::string environment(const char *name) { return getenv(name) ? getenv(name) : ""; }
cl::opt<std::string> World("steens-world", cl::desc("open (default), closed or auto"), cl::init(environment("STEENS_WORLD")));
cl::opt<std::string> Algorithm("steens-analysis", cl::desc("steensgaard, refined or andersen"), cl::init(environment("STEENS_ANALYSIS")));
cl::opt<std::string> Models("steens-models", cl::desc("Model files, between colons"), cl::init(environment("STEENS_MODELS")));
cl::opt<bool> AddScopes("steens-add-scopes", cl::desc("Add alias scopes in the default pipelines"), cl::init(true));

using Analysis = std::unique_ptr<Embedded, decltype(&steens_free)>;

Analysis analyse(Module &module, bool with_names) {
  const char *options[] = {World.c_str(), Algorithm.c_str(), Models.c_str()};
  return {steens_analyse(&module, options, with_names), steens_free};
}

size_t fingerprint(const Value *value) {
  auto *instruction = dyn_cast<Instruction>(value);
  return instruction ? size_t(hash_combine_range(instruction->value_op_begin(), instruction->value_op_end())) : 0;
}

struct Answers;

// A value that the analysis saw.
struct Known final : CallbackVH {
  Answers &answers;
  uint32_t pointer, call;
  size_t operands;
  Known(Answers &answers, Value *value, uint32_t pointer, uint32_t call)
      : CallbackVH(value), answers(answers), pointer(pointer), call(call), operands(fingerprint(value)) {}
  void deleted() override;
  void allUsesReplacedWith(Value *replacement) override;
};

struct Answers {
  Analysis analysis;
  std::deque<Known> storage;
  DenseMap<const Value *, const Known *> known;
  DenseSet<uint64_t> spoiled_classes;
  explicit Answers(Analysis analysis) : analysis(std::move(analysis)) {}

  // An instruction whose operands have changed may do the work of others now.
  const Known *find(const Value *value) const {
    const Known *found = known.lookup(value);
    return found && found->operands == fingerprint(value) ? found : nullptr;
  }

  // 0 where nothing is known.
  uint32_t pointer(const Value *value) const {
    const Known *found = find(value);
    return found && !spoiled_classes.contains(steens_class(analysis.get(), found->pointer)) ? found->pointer : 0;
  }
};

void Known::deleted() {
  answers.known.erase(getValPtr());
  setValPtr(nullptr);
}

void Known::allUsesReplacedWith(Value *replacement) {
  const Value *old = getValPtr();
  const Embedded *analysis = answers.analysis.get();
  const Known *other = answers.known.lookup(replacement->stripPointerCasts());
  if (isa<Function>(old)) {
    // Two functions were merged: the one that stays gets the other's arguments.
    if (other) answers.known.clear();
  } else if (isa<AllocaInst, GlobalVariable>(old) || isNoAliasCall(old)) {
    // Two objects may have been merged, and then all pointers into either are.
    answers.spoiled_classes.insert(steens_class(analysis, pointer));
    if (other) answers.spoiled_classes.insert(steens_class(analysis, other->pointer));
  } else if (other && replacement->getValueID() == old->getValueID() && !steens_are_alike(analysis, pointer, other->pointer)) {
    // One of two twins now stands for both.
    answers.known.erase(replacement);
  }
}

class SteensAA : public AnalysisInfoMixin<SteensAA> {
  friend AnalysisInfoMixin<SteensAA>;
  static inline AnalysisKey Key;

 public:
  struct Result : AAResultBase {
    std::unique_ptr<Answers> answers;

    // It follows the module's changes itself, so only an explicit request drops it.
    bool invalidate(Module &, const PreservedAnalyses &preserved, ModuleAnalysisManager::Invalidator &) {
      return !preserved.getChecker<SteensAA>().preservedWhenStateless();
    }

    AliasResult alias(const MemoryLocation &a, const MemoryLocation &b, AAQueryInfo &, const Instruction *) {
      auto size = [](LocationSize size) { return size.hasValue() && !size.isScalable() ? size.getValue().getFixedValue() : UINT64_MAX; };
      uint32_t first = answers->pointer(a.Ptr), second = first ? answers->pointer(b.Ptr) : 0;
      bool may = !second || steens_may_alias(answers->analysis.get(), first, size(a.Size), second, size(b.Size));
      return may ? AliasResult::MayAlias : AliasResult::NoAlias;
    }

    using AAResultBase::getModRefInfo;
    ModRefInfo getModRefInfo(const CallBase *call, const MemoryLocation &location, AAQueryInfo &) {
      const Known *known = answers->find(call);
      uint32_t pointer = known ? answers->pointer(location.Ptr) : 0;
      return pointer ? ModRefInfo(steens_mod_ref(answers->analysis.get(), known->call, pointer)) : ModRefInfo::ModRef;
    }
  };

  Result run(Module &module, ModuleAnalysisManager &) {
    Result result;
    result.answers = std::make_unique<Answers>(analyse(module, false));
    if (const Embedded *analysis = result.answers->analysis.get()) steens_list_values(analysis, &module, result.answers.get());
    return result;
  }
};

// Analyses the module as it is now, and does one thing with the result.
struct SteensPass : PassInfoMixin<SteensPass> {
  void (*action)(const Embedded *, Module *);
  explicit SteensPass(decltype(action) action) : action(action) {}
  static bool isRequired() { return true; }

  PreservedAnalyses run(Module &module, ModuleAnalysisManager &) {
    if (Analysis analysis = analyse(module, action == steens_print)) action(analysis.get(), &module);
    return action == steens_attach_scopes ? PreservedAnalyses::none() : PreservedAnalyses::all();
  }
};

void register_all(PassBuilder &builder) {
  builder.registerAnalysisRegistrationCallback([](ModuleAnalysisManager &analyses) { analyses.registerPass([] { return SteensAA(); }); });
  builder.registerParseAACallback([](StringRef name, AAManager &manager) {
    if (name == "steens-aa") manager.registerModuleAnalysis<SteensAA>();
    return name == "steens-aa";
  });
  builder.registerPipelineParsingCallback([](StringRef name, ModulePassManager &passes, ArrayRef<PassBuilder::PipelineElement>) {
    if (name == "print<steens>") passes.addPass(SteensPass(steens_print));
    else if (name == "steens-annotate") passes.addPass(SteensPass(steens_attach_classes));
    else if (name == "steens-scopes") passes.addPass(SteensPass(steens_attach_scopes));
    else return parseAnalysisUtilityPasses<SteensAA>("steens-aa", name, passes);
    return true;
  });
  // Locals are in registers by now, and nothing has been inlined yet.
  builder.registerPipelineEarlySimplificationEPCallback([](ModulePassManager &passes, OptimizationLevel level, auto...) {
    if (AddScopes && level != OptimizationLevel::O0) passes.addPass(SteensPass(steens_attach_scopes));
  });
}

}  // namespace

static_assert(sizeof(PassPluginLibraryInfo) == sizeof(void *) * (LLVM_VERSION_MAJOR >= 22 ? 5 : 4), "see PluginInfo in lib.rs");

extern "C" {

PassPluginLibraryInfo steens_plugin_info() { return {LLVM_PLUGIN_API_VERSION, "steens", LLVM_VERSION_STRING, register_all}; }

void steens_fail(Module *module, const char *message, size_t size) { module->getContext().emitError("steens-llvm: " + StringRef(message, size)); }

void steens_know(Answers *answers, Value *value, uint32_t pointer, uint32_t call) {
  auto [entry, is_new] = answers->known.try_emplace(value);
  if (is_new) entry->second = &answers->storage.emplace_back(*answers, value, pointer, call);
}

}  // extern "C"
