; A relative table, wrapped function addresses, another address space and a symbol without a name.
declare void @MAYALIAS(ptr, ptr)
declare void @NOALIAS(ptr, ptr)
declare ptr @llvm.load.relative.i32(ptr, i32)
@0 = internal global i32 0
@far = internal addrspace(1) global i32 0
@apart = internal global i32 0
@table = internal constant [1 x i32] [i32 trunc (i64 sub (i64 ptrtoint (ptr @0 to i64), i64 ptrtoint (ptr @table to i64)) to i32)]
@functions = internal global [2 x ptr] [ptr no_cfi @first, ptr dso_local_equivalent @second]

define internal ptr @first() {
  ret ptr @first
}

define internal ptr @second() {
  ret ptr addrspacecast (ptr addrspace(1) @far to ptr)
}

define i32 @main() {
  %entry = call ptr @llvm.load.relative.i32(ptr @table, i32 0)
  call void @MAYALIAS(ptr %entry, ptr @0)
  %f = load ptr, ptr getelementptr (ptr, ptr @functions, i64 1)
  %r = call ptr %f()
  %near = addrspacecast ptr addrspace(1) @far to ptr
  call void @MAYALIAS(ptr %r, ptr %near)
  call void @NOALIAS(ptr %r, ptr @apart)
  ret i32 0
}
