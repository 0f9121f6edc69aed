; Addresses in aggregates, vector lanes, gathers and scatters. Each result also has a decoy.
declare void @MAYALIAS(ptr, ptr)
declare void @NOALIAS(ptr, ptr)
declare <2 x ptr> @llvm.masked.gather.v2p0.v2p0(<2 x ptr>, i32, <2 x i1>, <2 x ptr>)
declare void @llvm.masked.scatter.v2p0.v2p0(<2 x ptr>, <2 x ptr>, i32, <2 x i1>)
@a = internal global i32 0
@b = internal global i32 0
@c = internal global i32 0
@decoy1 = internal global i32 0
@decoy2 = internal global i32 0
@cell = internal global ptr @decoy2

define i32 @main() {
  %s = insertvalue { i8, [2 x ptr] } { i8 0, [2 x ptr] [ptr @decoy1, ptr null] }, ptr @a, 1, 1
  %f = freeze { i8, [2 x ptr] } %s
  %a = extractvalue { i8, [2 x ptr] } %f, 1, 1
  call void @MAYALIAS(ptr %a, ptr @a)
  %v = insertelement <2 x ptr> zeroinitializer, ptr @b, i32 1
  %w = shufflevector <2 x ptr> %v, <2 x ptr> poison, <2 x i32> <i32 1, i32 1>
  %cells = getelementptr ptr, ptr @cell, <2 x i64> zeroinitializer
  call void @llvm.masked.scatter.v2p0.v2p0(<2 x ptr> %w, <2 x ptr> %cells, i32 8, <2 x i1> <i1 true, i1 true>)
  %g = call <2 x ptr> @llvm.masked.gather.v2p0.v2p0(<2 x ptr> %cells, i32 8, <2 x i1> <i1 true, i1 true>, <2 x ptr> poison)
  %b = extractelement <2 x ptr> %g, i32 0
  call void @MAYALIAS(ptr %b, ptr @b)
  call void @NOALIAS(ptr %b, ptr @c)
  call void @NOALIAS(ptr %b, ptr %a)
  ret i32 0
}
