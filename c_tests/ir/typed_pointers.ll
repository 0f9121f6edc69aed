; Old IR, with typed pointers and mangled assertions, for a target whose data layout llvm-ir cannot read.
target datalayout = "E-m:l-i1:8:16-i8:8:16-i64:64-f128:64-v128:64-a:8:16-n32:64"
declare void @_Z8MAYALIASPvS_(i8*, i8*)
declare void @_Z7NOALIASPvS_(i8*, i8*)

define i32 @main() {
  %x = alloca i8
  %y = alloca i8
  %p = alloca i8*
  %old = atomicrmw xchg i8** %p, i8* %x seq_cst
  %q = load i8*, i8** %p
  call void @_Z8MAYALIASPvS_(i8* %q, i8* %x)
  call void @_Z7NOALIASPvS_(i8* %q, i8* %y)
  ret i32 0
}
