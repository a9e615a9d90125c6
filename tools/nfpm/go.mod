module manifold/tools/nfpm

go 1.26.8
