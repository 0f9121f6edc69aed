//! Every opcode of the LangRef, with LLVM's spelling.

use borsh::{BorshDeserialize, BorshSerialize};

macro_rules! opcodes {
    ($($variant:ident $spelling:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, BorshSerialize, BorshDeserialize)]
        pub enum Opcode {
            $($variant,)*
        }

        impl Opcode {
            #[inline]
            pub fn spelling(self) -> &'static str {
                match self {
                    $(Self::$variant => $spelling,)*
                }
            }
        }
    };
}

opcodes! {
    Ret "ret", Br "br", Switch "switch", IndirectBr "indirectbr", Invoke "invoke", CallBr "callbr", Resume "resume",
    CatchSwitch "catchswitch", CatchRet "catchret", CleanupRet "cleanupret", Unreachable "unreachable", FNeg "fneg",
    Add "add", FAdd "fadd", Sub "sub", FSub "fsub", Mul "mul", FMul "fmul", UDiv "udiv", SDiv "sdiv", FDiv "fdiv",
    URem "urem", SRem "srem", FRem "frem", Shl "shl", LShr "lshr", AShr "ashr", And "and", Or "or", Xor "xor",
    ExtractElement "extractelement", InsertElement "insertelement", ShuffleVector "shufflevector",
    ExtractValue "extractvalue", InsertValue "insertvalue", Alloca "alloca", Load "load", Store "store",
    Fence "fence", CmpXchg "cmpxchg", AtomicRmw "atomicrmw", GetElementPtr "getelementptr", Trunc "trunc",
    ZExt "zext", SExt "sext", FPTrunc "fptrunc", FPExt "fpext", FPToUI "fptoui", FPToSI "fptosi", UIToFP "uitofp",
    SIToFP "sitofp", PtrToInt "ptrtoint", PtrToAddr "ptrtoaddr", IntToPtr "inttoptr", BitCast "bitcast",
    AddrSpaceCast "addrspacecast", ICmp "icmp", FCmp "fcmp", Phi "phi", Select "select", Freeze "freeze", Call "call",
    VaArg "va_arg", LandingPad "landingpad", CatchPad "catchpad", CleanupPad "cleanuppad", Unknown "unknown",
}

impl Opcode {
    pub fn is_call(self) -> bool {
        matches!(self, Self::Call | Self::Invoke | Self::CallBr)
    }

    pub fn ends_block(self) -> bool {
        use Opcode::*;
        matches!(
            self,
            Ret | Br
                | Switch
                | IndirectBr
                | Invoke
                | CallBr
                | Resume
                | CatchSwitch
                | CatchRet
                | CleanupRet
                | Unreachable
        )
    }

    /// Reads or writes memory through one pointer operand.
    pub fn is_access(self) -> bool {
        matches!(self, Self::Load | Self::Store | Self::CmpXchg | Self::AtomicRmw | Self::VaArg)
    }

    /// Its operands only steer control, so the readers leave them out.
    pub fn only_steers(self) -> bool {
        use Opcode::*;
        matches!(self, Br | Switch | IndirectBr | CatchSwitch | CatchRet | CleanupRet | ICmp | FCmp)
    }
}
