// A quicker way through the bits of a record, where LLVM's reader spends a quarter of its time: it makes a call, and
// checks for an error, for each six bits. build.rs has the linker send LLVM's calls of `readRecord` here.
//
// A record with a blob, one at the very end of the file, and a damaged one are all left to LLVM.

#include "llvm/Bitstream/BitstreamReader.h"

using namespace llvm;

#define READ_RECORD "_ZN4llvm15BitstreamCursor10readRecordEjRNS_15SmallVectorImplImEEPNS_9StringRefE"

using Values = SmallVectorImpl<uint64_t>;
Expected<unsigned> by_llvm(BitstreamCursor *, unsigned, Values &, StringRef *) asm("__real_" READ_RECORD);
Expected<unsigned> read_record(BitstreamCursor *, unsigned, Values &, StringRef *) asm("__wrap_" READ_RECORD);

namespace {

// The formats are those of LLVM's "Bitcode File Format". Once `failed` is set, the numbers mean nothing.
struct Bits {
  ArrayRef<uint8_t> bytes;
  uint64_t at;
  bool failed = false;

  // LLVM refuses a width above 32 where the abbreviation is defined.
  LLVM_ATTRIBUTE_ALWAYS_INLINE uint64_t fixed(unsigned width) {
    if (LLVM_UNLIKELY(at / 8 + 8 > bytes.size())) return fail();
    uint64_t word = support::endian::read64le(bytes.data() + at / 8) >> at % 8;
    at += width;
    return word & ((uint64_t(1) << width) - 1);
  }

  LLVM_ATTRIBUTE_ALWAYS_INLINE uint64_t variable(unsigned width) {
    uint64_t more = uint64_t(1) << (width - 1), value = 0;
    for (unsigned shift = 0; shift < 64; shift += width - 1) {
      uint64_t chunk = fixed(width);
      value |= (chunk & (more - 1)) << shift;
      if (!(chunk & more)) return value;
    }
    return fail();
  }

  LLVM_ATTRIBUTE_ALWAYS_INLINE uint64_t scalar(const BitCodeAbbrevOp &format) {
    if (format.isLiteral()) return format.getLiteralValue();
    switch (format.getEncoding()) {
      case BitCodeAbbrevOp::Fixed: return fixed(format.getEncodingData());
      case BitCodeAbbrevOp::VBR: return variable(format.getEncodingData());
      case BitCodeAbbrevOp::Char6: return BitCodeAbbrevOp::DecodeChar6(fixed(6));
      default: return fail();
    }
  }

  // A count, and that many items.
  template <class Item> LLVM_ATTRIBUTE_ALWAYS_INLINE void list(Values &values, Item item) {
    uint64_t count = variable(6);
    if (count > bytes.size()) fail();
    for (; count && !failed; count--) values.push_back(item());
  }

  uint64_t fail() {
    failed = true;
    return 0;
  }
};

}  // namespace

Expected<unsigned> read_record(BitstreamCursor *cursor, unsigned id, Values &values, StringRef *blob) {
  Bits bits{cursor->getBitcodeBytes(), cursor->GetCurrentBitNo()};
  size_t known = values.size();
  uint64_t code;
  if (id == bitc::UNABBREV_RECORD) {
    code = bits.variable(6);
    bits.list(values, [&] { return bits.variable(6); });
  } else {
    auto found = cursor->getAbbrev(id);
    if (!found) return found.takeError();
    const BitCodeAbbrev &formats = **found;
    unsigned count = formats.getNumOperandInfos();
    const BitCodeAbbrevOp &last = formats.getOperandInfo(count - 1);
    const BitCodeAbbrevOp *array = count >= 3 && last.isEncoding() ? &formats.getOperandInfo(count - 2) : nullptr;
    bool has_array = array && array->isEncoding() && array->getEncoding() == BitCodeAbbrevOp::Array;
    code = bits.scalar(formats.getOperandInfo(0));
    for (unsigned at = 1; at < count - 2 * has_array; at++) values.push_back(bits.scalar(formats.getOperandInfo(at)));
    if (has_array) bits.list(values, [&] { return bits.scalar(last); });
  }
  if (bits.failed || code > UINT32_MAX) {
    values.truncate(known);
    return by_llvm(cursor, id, values, blob);
  }
  if (Error problem = cursor->JumpToBit(bits.at)) return problem;
  return code;
}
