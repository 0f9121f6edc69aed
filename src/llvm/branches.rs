//! The operands that steer control. As in `handles`, each `unsafe` block rests on live handles of a checked kind.

use inkwell::llvm_sys::core::{
    LLVMCountIncoming, LLVMGetICmpPredicate, LLVMGetIncomingBlock, LLVMGetIntTypeWidth, LLVMGetNumSuccessors,
    LLVMIsAICmpInst, LLVMIsAPHINode, LLVMIsASwitchInst,
};
use inkwell::llvm_sys::prelude::LLVMValueRef;

use super::{Block, Value};

/// The number of LLVM's first integer predicate.
const FIRST_PREDICATE: i32 = 32;

unsafe extern "C" {
    fn steens_case_value(switch: LLVMValueRef, index: u32) -> LLVMValueRef;
}

impl<'m> Value<'m> {
    /// Of an integer constant.
    pub fn is_truth_value(self) -> bool {
        self.is_integer() && unsafe { LLVMGetIntTypeWidth(self.ty().raw()) == 1 }
    }

    /// Of an `icmp`.
    pub fn comparison(self) -> i32 {
        unsafe { LLVMGetICmpPredicate(self.as_a(LLVMIsAICmpInst)) as i32 - FIRST_PREDICATE }
    }

    /// Of a `switch`.
    pub fn cases(self) -> impl Iterator<Item = Self> {
        let successors = unsafe { LLVMGetNumSuccessors(self.as_a(LLVMIsASwitchInst)) };
        (1..successors).filter_map(move |at| unsafe { Self::from_raw(steens_case_value(self.raw(), at - 1)) })
    }

    /// Of a `phi`.
    pub fn incoming(self) -> impl Iterator<Item = (Self, Block<'m>)> {
        let block = move |at: u32| unsafe { Block::from_raw(LLVMGetIncomingBlock(self.raw(), at)) };
        (0..unsafe { LLVMCountIncoming(self.as_a(LLVMIsAPHINode)) })
            .filter_map(move |at| Some((self.operand(at), block(at)?)))
    }
}
