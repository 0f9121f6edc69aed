//! LLVM's opcodes as ours.

use inkwell::llvm_sys::LLVMOpcode;

use crate::ir::opcode::Opcode;

#[rustfmt::skip]
pub fn convert(opcode: LLVMOpcode) -> Opcode {
    use {LLVMOpcode::*, Opcode::*};
    match opcode {
        LLVMRet => Ret, LLVMBr => Br, LLVMSwitch => Switch, LLVMIndirectBr => IndirectBr, LLVMInvoke => Invoke,
        LLVMCallBr => CallBr, LLVMResume => Resume, LLVMCatchSwitch => CatchSwitch, LLVMCatchRet => CatchRet,
        LLVMCleanupRet => CleanupRet, LLVMUnreachable => Unreachable, LLVMFNeg => FNeg, LLVMAdd => Add,
        LLVMFAdd => FAdd, LLVMSub => Sub, LLVMFSub => FSub, LLVMMul => Mul, LLVMFMul => FMul, LLVMUDiv => UDiv,
        LLVMSDiv => SDiv, LLVMFDiv => FDiv, LLVMURem => URem, LLVMSRem => SRem, LLVMFRem => FRem, LLVMShl => Shl,
        LLVMLShr => LShr, LLVMAShr => AShr, LLVMAnd => And, LLVMOr => Or, LLVMXor => Xor,
        LLVMExtractElement => ExtractElement, LLVMInsertElement => InsertElement, LLVMShuffleVector => ShuffleVector,
        LLVMExtractValue => ExtractValue, LLVMInsertValue => InsertValue, LLVMAlloca => Alloca, LLVMLoad => Load,
        LLVMStore => Store, LLVMFence => Fence, LLVMAtomicCmpXchg => CmpXchg, LLVMAtomicRMW => AtomicRmw,
        LLVMGetElementPtr => GetElementPtr, LLVMTrunc => Trunc, LLVMZExt => ZExt, LLVMSExt => SExt,
        LLVMFPTrunc => FPTrunc, LLVMFPExt => FPExt, LLVMFPToUI => FPToUI, LLVMFPToSI => FPToSI, LLVMUIToFP => UIToFP,
        LLVMSIToFP => SIToFP, LLVMPtrToInt => PtrToInt, LLVMIntToPtr => IntToPtr, LLVMBitCast => BitCast,
        LLVMAddrSpaceCast => AddrSpaceCast, LLVMICmp => ICmp, LLVMFCmp => FCmp, LLVMPHI => Phi, LLVMSelect => Select,
        LLVMFreeze => Freeze, LLVMCall => Call, LLVMVAArg => VaArg, LLVMLandingPad => LandingPad,
        LLVMCatchPad => CatchPad, LLVMCleanupPad => CleanupPad, LLVMUserOp1 | LLVMUserOp2 => Unknown,
        #[cfg(feature = "llvm-22")]
        LLVMPtrToAddr => PtrToAddr,
    }
}
