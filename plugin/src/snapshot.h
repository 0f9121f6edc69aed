// The module as the analysis saw it. A pass may change a value's meaning without a word to anyone, so nothing here
// waits to be told: each answer is checked against the IR when it is given. docs/plugin.md says why that is enough.

#include <deque>

#include "llvm/ADT/DenseSet.h"
#include "llvm/ADT/SmallPtrSet.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/IR/Instructions.h"
#include "llvm/IR/Module.h"
#include "llvm/IR/ValueHandle.h"

class Snapshot {
 public:
  static constexpr uint32_t NO_CALL = UINT32_MAX;

  // What a value is to the analysis. Pointer 0 is none.
  struct Ids {
    uint32_t pointer = 0, call = NO_CALL;
  };

  explicit Snapshot(llvm::Module &module) {
    for (llvm::GlobalValue &symbol : module.global_values()) add(&symbol), symbols++;
    for (llvm::Function &function : module) {
      for (llvm::User *user : function.users()) function_uses.insert({&function, user});
      for (llvm::Argument &parameter : function.args()) add(&parameter);
      for (llvm::Instruction &instruction : llvm::instructions(function)) add(&instruction);
    }
  }

  void name(llvm::Value *value, Ids ids) { (find(value) ? find(value) : add(value))->ids = ids; }

  Ids ids(const llvm::Value *value) const { return find(value) ? find(value)->ids : Ids(); }

  // Whether the same symbols are there, and no function has a new caller or other user.
  bool has_same_outline(const llvm::Module &module) const {
    size_t count = 0;
    for (const llvm::GlobalValue &symbol : module.global_values()) {
      auto is_old = [&](const llvm::User *user) {
        return function_uses.contains({&symbol, user}) && (llvm::isa<llvm::Constant>(user) || find(user));
      };
      bool has_body = llvm::isa<llvm::Function>(symbol) && !symbol.isDeclaration();
      if (!find(&symbol) || (has_body && !llvm::all_of(symbol.users(), is_old))) return false;
      count++;
    }
    return count == symbols;
  }

  // Whether these values, and all that they are computed from, still are what the analysis saw.
  bool is_intact(std::initializer_list<const llvm::Value *> values) {
    llvm::SmallVector<const llvm::Value *, 32> work(values);
    llvm::SmallPtrSet<const llvm::Value *, 32> visited;
    size_t steps = 0;
    while (!work.empty()) {
      const llvm::Value *value = work.pop_back_val();
      if (!llvm::isa<llvm::Instruction, llvm::Argument, llvm::GlobalValue>(value) || !visited.insert(value).second) continue;
      if (++steps > MAX_STEPS || !find(value)) return false;
      auto *instruction = llvm::dyn_cast<llvm::Instruction>(value);
      if (!instruction) continue;
      if (!is_unchanged(instruction)) return false;
      // Such a value can only stand in for another by taking over its users.
      if (is_one_of_a_kind(instruction)) {
        auto is_old = [&](const llvm::User *user) { return ++steps <= MAX_STEPS && used_before(user, instruction); };
        if (!llvm::all_of(instruction->users(), is_old)) return false;
      }
      work.append(instruction->value_op_begin(), instruction->value_op_end());
    }
    return true;
  }

 private:
  // A longer check ends in "may".
  static constexpr size_t MAX_STEPS = 10000;

  struct Seen {
    // Null once the value is deleted, so that a new one at its address is not taken for it.
    llvm::WeakVH value;
    Ids ids;
    const llvm::Type *type;
    llvm::SmallVector<const llvm::Value *, 2> operands;
  };

  std::deque<Seen> storage;
  llvm::DenseMap<const llvm::Value *, Seen *> seen;
  size_t symbols = 0;
  llvm::DenseSet<std::pair<const llvm::Value *, const llvm::Value *>> function_uses;

  // The type that, beside its operands, decides what an instruction computes.
  static const llvm::Type *type_of(const llvm::Value *value) {
    if (auto *step = llvm::dyn_cast<llvm::GetElementPtrInst>(value)) return step->getSourceElementType();
    if (auto *local = llvm::dyn_cast<llvm::AllocaInst>(value)) return local->getAllocatedType();
    return value->getType();
  }

  // Two of these with the same operands may still get different answers: each alloca and call may make its own object,
  // and the sharper analyses know which stores reach a load of a local.
  static bool is_one_of_a_kind(const llvm::Instruction *instruction) {
    auto *load = llvm::dyn_cast<llvm::LoadInst>(instruction);
    return llvm::isa<llvm::AllocaInst>(load ? load->getPointerOperand() : instruction) || llvm::isa<llvm::CallBase>(instruction);
  }

  Seen *add(llvm::Value *value) {
    Seen &added = storage.emplace_back(Seen{value, {}, type_of(value), {}});
    if (auto *instruction = llvm::dyn_cast<llvm::Instruction>(value)) added.operands.append(instruction->value_op_begin(), instruction->value_op_end());
    return seen[value] = &added;
  }

  Seen *find(const llvm::Value *value) const {
    Seen *found = seen.lookup(value);
    return found && found->value == value ? found : nullptr;
  }

  bool is_unchanged(const llvm::Instruction *instruction) const {
    const Seen *then = find(instruction);
    return then->type == type_of(instruction) && llvm::equal(then->operands, instruction->operand_values());
  }

  bool used_before(const llvm::User *user, const llvm::Value *value) const {
    const Seen *then = find(user);
    return then && llvm::equal(llvm::map_range(then->operands, [&](auto *operand) { return operand == value; }),
                               llvm::map_range(user->operand_values(), [&](auto *operand) { return operand == value; }));
  }
};
