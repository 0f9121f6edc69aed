// What the readers need of LLVM that its C interface lacks. The Rust side is in shim.rs.

#include "llvm/Bitcode/BitcodeReader.h"
#include "llvm/IR/DebugInfo.h"
#include "llvm/IR/DebugProgramInstruction.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/IR/IntrinsicInst.h"
#include "llvm/IR/Intrinsics.h"
#include "llvm/IR/Module.h"
#include "llvm/IRReader/IRReader.h"
#include "llvm/Support/SourceMgr.h"

using namespace llvm;

namespace {

struct Text {
  const char *data;
  size_t size;
  Text(StringRef text) : data(text.data()), size(text.size()) {}
};

struct DebugVariable {
  Text scope, name, file, directory;
  unsigned line;
  bool is_storage, is_plain;
  const DIType *type;
  const Value *value;  // null where the optimiser lost it
};

struct Facts {
  Type *type;
  Text name;
  uint8_t yields;  // nothing, data or a pointer
  bool is_ordered, has_loc;
};

template <class Access> bool is_ordered(const Instruction *instruction) {
  auto *access = dyn_cast<Access>(instruction);
  return access && !access->isSimple();
}

using VariableSink = void (*)(void *, const DebugVariable *);

void emit(const DIVariable *variable, const Value *value, bool is_storage, bool is_plain, VariableSink sink,
          void *state) {
  if (!variable) return;
  auto *scope = dyn_cast_or_null<DILocalScope>(variable->getScope());
  DebugVariable found{scope ? scope->getSubprogram()->getName() : "", variable->getName(), variable->getFilename(),
                      variable->getDirectory(), variable->getLine(), is_storage, is_plain,
                      dyn_cast_or_null<DIType>(variable->getRawType()), value};
  sink(state, &found);
}

// Debug records and the older debug intrinsics share these methods, but no base class.
template <class Record> void emit_locations(Record &record, VariableSink sink, void *state) {
  bool is_storage = record.isAddressOfVariable() || record.getExpression()->startsWithDeref();
  for (const Value *value : record.location_ops()) {
    const Value *base = isa<Constant>(value) && value->getType()->isPointerTy() ? value->stripInBoundsOffsets() : value;
    bool is_plain = base == value && record.getExpression()->getNumElements() == (record.getExpression()->startsWithDeref() ? 1u : 0u);
    emit(record.getVariable(), isa<UndefValue>(base) ? nullptr : base, is_storage, is_plain, sink, state);
  }
}

size_t bundle_tag_count(const LLVMContext &context) {
  SmallVector<StringRef, 16> tags;
  context.getOperandBundleTags(tags);
  return tags.size();
}

// `#pragma clang section` leaves attributes in place of a section.
bool has_section_by_pragma(const GlobalValue &symbol) {
  auto *variable = dyn_cast<GlobalVariable>(&symbol);
  return variable && variable->hasImplicitSection();
}

bool limits_builtins(const Function &function) {
  return any_of(function.getAttributes().getFnAttrs(), [](Attribute attribute) {
    return attribute.isStringAttribute() && attribute.getKindAsString().starts_with("no-builtin");
  });
}

}  // namespace

extern "C" {

// Parses bitcode or text; `bytes[size]` must be 0. On failure gives null, and a message to be freed.
// Who wrote the bitcode, as in "LLVM19.1.7"; empty if it does not say.
char *steens_producer(const char *bytes, size_t size) {
  auto producer = getBitcodeProducerString(MemoryBufferRef(StringRef(bytes, size), "<input>"));
  return strdup(expectedToOptional(std::move(producer)).value_or("").c_str());
}

Module *steens_parse(LLVMContext *context, const char *bytes, size_t size, char **message) {
  SMDiagnostic problem;
  auto module = parseIR(MemoryBufferRef(StringRef(bytes, size), "<input>"), problem, *context);
  if (!module) {
    std::string place = problem.getLineNo() > 0 ? "line " + std::to_string(problem.getLineNo()) + ": " : "";
    *message = strdup((place + problem.getMessage().str()).c_str());
  }
  return module.release();
}

// What the outline of this bitcode (all but the bodies) shows. The numbers are those of `Outline` in shim.rs.
uint8_t steens_outline(const char *bytes, size_t size) {
  LLVMContext context;
  size_t known = bundle_tag_count(context);
  auto module = getLazyBitcodeModule(MemoryBufferRef(StringRef(bytes, size), ""), context, true);
  if (!module) {
    consumeError(module.takeError());
    return 2;
  }
  if (bundle_tag_count(context) != known) return 2;
  return any_of((*module)->globals(), has_section_by_pragma) || any_of((*module)->functions(), limits_builtins);
}

bool steens_has_section_by_pragma(const GlobalValue *symbol) { return has_section_by_pragma(*symbol); }

// The numbers are those of `Touches` in ir/listing.rs.
uint8_t steens_intrinsic_touches(unsigned id) {
  static thread_local LLVMContext *context = new LLVMContext;
#if LLVM_VERSION_MAJOR >= 22
  MemoryEffects effects = Intrinsic::getFnAttributes(*context, id).getMemoryEffects();
#else
  MemoryEffects effects = Intrinsic::getAttributes(*context, id).getMemoryEffects();
#endif
  return effects.doesNotAccessMemory() ? 1 : !effects.onlyAccessesArgPointees() ? 0 : effects.onlyReadsMemory() ? 2 : 3;
}

Value *steens_case_value(SwitchInst *choice, unsigned index) { return (choice->case_begin() + index)->getCaseValue(); }

// 0 for a value that has none.
unsigned steens_operand_count(const Value *value) { return isa<User>(value) ? cast<User>(value)->getNumOperands() : 0; }

// Null where there is no such operand.
Value *steens_operand(const Value *value, unsigned index) {
  return index < steens_operand_count(value) ? cast<User>(value)->getOperand(index) : nullptr;
}

void steens_facts(const Instruction *instruction, Facts *facts) {
  Type *type = instruction->getType();
  *facts = {type, instruction->hasName() ? instruction->getName() : StringRef(),
            uint8_t(type->isVoidTy() ? 0 : type->isPtrOrPtrVectorTy() ? 2 : 1),
            is_ordered<LoadInst>(instruction) || is_ordered<StoreInst>(instruction), bool(instruction->getDebugLoc())};
}

bool steens_integer(const Value *value, int64_t *number) {
  auto *constant = dyn_cast<ConstantInt>(value);
  if (!constant || !constant->getType()->isIntegerTy() || constant->getBitWidth() > 64) return false;
  *number = constant->getSExtValue();
  return true;
}

size_t steens_local_count(const Function *function) {
  size_t count = function->arg_size();
  for (const BasicBlock &block : *function) count += block.size();
  return count;
}

bool steens_is_interposable(const GlobalValue *symbol) { return symbol->isInterposable(); }

// 1 for a definition with a prototype, 0 for one without, and -1 where there is no debug info to say.
int steens_is_prototyped(const Function *function) {
  const DISubprogram *subprogram = function->getSubprogram();
  return subprogram ? subprogram->isPrototyped() : -1;
}

// Whether the function, a call of it, or a function that uses it says that it need not be the library's.
bool steens_is_not_builtin(const Function *function) {
  std::string own = "no-builtin-" + function->getName().str();
  auto denies = [&](const Function *f) { return f->hasFnAttribute("no-builtins") || f->hasFnAttribute(own); };
  return denies(function) || any_of(function->users(), [&](const User *user) {
    auto *call = dyn_cast<CallBase>(user);
    auto *instruction = dyn_cast<Instruction>(user);
    return (call && call->getCalledOperand() == function && call->isNoBuiltin()) || (instruction && denies(instruction->getFunction()));
  });
}

// Reports the source variables of a function, or the source name of a global variable.
void steens_debug_variables(Value *owner, VariableSink sink, void *state) {
  if (auto *global = dyn_cast<GlobalVariable>(owner)) {
    SmallVector<DIGlobalVariableExpression *, 1> found;
    global->getDebugInfo(found);
    if (!found.empty()) emit(found[0]->getVariable(), global, true, !found[0]->getExpression()->getNumElements(), sink, state);
    return;
  }
  for (Instruction &instruction : instructions(cast<Function>(owner))) {
    if (auto *intrinsic = dyn_cast<DbgVariableIntrinsic>(&instruction)) emit_locations(*intrinsic, sink, state);
    for (DbgVariableRecord &record : filterDbgVars(instruction.getDbgRecordRange())) {
      if (record.isDbgAssign() && !record.isKillAddress()) {
        // Each store to a part of the variable names that part's address too.
        bool is_plain = !record.getExpression()->getNumElements() && !record.getAddressExpression()->getNumElements();
        emit(record.getVariable(), record.getAddress(), true, is_plain, sink, state);
      } else {
        emit_locations(record, sink, state);
      }
    }
  }
}

// The bytes that a value of this type takes, or UINT64_MAX where that is not a constant.
uint64_t steens_size_of(const Module *module, Type *type, bool with_padding) {
  if (!type->isSized()) return UINT64_MAX;
  const DataLayout &layout = module->getDataLayout();
  TypeSize size = with_padding ? layout.getTypeAllocSize(type) : layout.getTypeStoreSize(type);
  return size.isScalable() ? UINT64_MAX : size.getFixedValue();
}

}  // extern "C"
