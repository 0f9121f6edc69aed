// The one walk from a type of debug info to the type behind it.
#pragma once

#include "llvm/IR/DebugInfoMetadata.h"

// Follows typedefs, qualifiers and the like, and arrays too if `through_arrays`, until `stops` says so. Gives null for
// `void`, and for the endless chain that a damaged module may have.
template <class Stops> const llvm::DIType *behind(const llvm::DIType *type, bool through_arrays, Stops stops) {
  using namespace llvm;
  constexpr int MaxDepth = 64;
  for (int depth = 0; type && depth < MaxDepth; depth++) {
    auto *derived = dyn_cast<DIDerivedType>(type);
    auto *composite = dyn_cast<DICompositeType>(type);
    if (derived && !stops(type)) {
      type = dyn_cast_or_null<DIType>(derived->getRawBaseType());
    } else if (through_arrays && composite && type->getTag() == dwarf::DW_TAG_array_type) {
      type = dyn_cast_or_null<DIType>(composite->getRawBaseType());
    } else {
      return type;
    }
  }
  return nullptr;
}
