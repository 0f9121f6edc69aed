// Registers the analysis and the passes with LLVM. All else is in Rust; see lib.rs.

#include "llvm/Analysis/AliasAnalysis.h"
#include "llvm/IR/Module.h"
#include "llvm/Passes/PassBuilder.h"
#include "llvm/Support/CommandLine.h"
#if LLVM_VERSION_MAJOR >= 22
#include "llvm/Plugins/PassPlugin.h"
#else
#include "llvm/Passes/PassPlugin.h"
#endif

#include "snapshot.h"

using namespace llvm;

struct Embedded;
extern "C" {
Embedded *steens_analyse(Module *, const char *const options[3], bool with_names);
void steens_free(Embedded *);
void steens_list_values(const Embedded *, Module *, void *state);
bool steens_may_alias(const Embedded *, uint32_t a, uint64_t a_size, uint32_t b, uint64_t b_size);
uint8_t steens_mod_ref(const Embedded *, uint32_t call, uint32_t pointer);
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

// A solution, and the module as it was solved.
struct Answers {
  Analysis analysis;
  Snapshot snapshot;
  explicit Answers(Module &module) : analysis(analyse(module, false)), snapshot(module) {
    if (analysis) steens_list_values(analysis.get(), &module, &snapshot);
  }
};

class SteensAA : public AnalysisInfoMixin<SteensAA> {
  friend AnalysisInfoMixin<SteensAA>;
  static inline AnalysisKey Key;

 public:
  struct Result : AAResultBase {
    std::unique_ptr<Answers> answers;

    // LLVM calls this after each module pass. Function analyses hold on to this result, so it is renewed in place, and
    // only an explicit request drops it.
    bool invalidate(Module &module, const PreservedAnalyses &preserved, ModuleAnalysisManager::Invalidator &) {
      if (!preserved.getChecker<SteensAA>().preservedWhenStateless()) return true;
      if (answers->analysis && !answers->snapshot.has_same_outline(module)) answers = std::make_unique<Answers>(module);
      return false;
    }

    AliasResult alias(const MemoryLocation &a, const MemoryLocation &b, AAQueryInfo &, const Instruction *) {
      auto size = [](LocationSize size) { return size.hasValue() && !size.isScalable() ? size.getValue().getFixedValue() : UINT64_MAX; };
      Snapshot &snapshot = answers->snapshot;
      uint32_t first = snapshot.ids(a.Ptr).pointer, second = snapshot.ids(b.Ptr).pointer;
      bool apart = first && second && !steens_may_alias(answers->analysis.get(), first, size(a.Size), second, size(b.Size));
      return apart && snapshot.is_intact({a.Ptr, b.Ptr}) ? AliasResult::NoAlias : AliasResult::MayAlias;
    }

    using AAResultBase::getModRefInfo;
    ModRefInfo getModRefInfo(const CallBase *call, const MemoryLocation &location, AAQueryInfo &) {
      Snapshot &snapshot = answers->snapshot;
      uint32_t site = snapshot.ids(call).call, pointer = snapshot.ids(location.Ptr).pointer;
      if (site == Snapshot::NO_CALL || !pointer) return ModRefInfo::ModRef;
      auto answer = ModRefInfo(steens_mod_ref(answers->analysis.get(), site, pointer));
      return answer == ModRefInfo::ModRef || snapshot.is_intact({call, location.Ptr}) ? answer : ModRefInfo::ModRef;
    }
  };

  Result run(Module &module, ModuleAnalysisManager &) {
    Result result;
    result.answers = std::make_unique<Answers>(module);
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

void steens_know(Snapshot *snapshot, Value *value, uint32_t pointer, uint32_t call) { snapshot->name(value, {pointer, call}); }

}  // extern "C"
