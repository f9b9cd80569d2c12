from scipy_snopt._sqp.workspace cimport Workspace

cpdef object iterate(Workspace work)
cpdef int solve_subproblem(Workspace work)
