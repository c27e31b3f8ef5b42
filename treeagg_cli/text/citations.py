"""The published methods that the methods paragraphs cite.

Each is written as authors, year and identifier, to stand in brackets: `f"the lasso ({citations.LASSO})"`.
Look a reference up before adding it: users copy these into their papers.
"""

# The `groups` model. The signature, the community and the scan are not from this paper.
TREE_AGGREGATION = "Fu, Molstad and Zou 2025, arXiv:2507.19650"

# Regression
LASSO = "Tibshirani 1996, doi:10.1111/j.2517-6161.1996.tb02080.x"
RIDGE = "Hoerl and Kennard 1970, doi:10.1080/00401706.1970.10488634"
RARE = "Yan and Bien 2021, doi:10.1080/01621459.2020.1796677"
COX_REGRESSION = "Cox 1972, doi:10.1111/j.2517-6161.1972.tb00899.x"
BRESLOW_TIES = "Breslow 1974, doi:10.2307/2529620"

# Comparing methods
RESAMPLED_T = "Nadeau and Bengio 2003, doi:10.1023/A:1024068626366"

# Tests after selection
SAMPLE_SPLITTING = "Cox 1975, doi:10.1093/biomet/62.2.441"
DATA_FISSION = "Leiner et al. 2025, doi:10.1080/01621459.2023.2270748"
LOGISTIC_FISSION = "Neufeld et al. 2024, arXiv:2409.03069"

# Standard errors
CLUSTER_ROBUST_ERRORS = "Pustejovsky and Tipton 2018, doi:10.1080/07350015.2016.1247004"
ROBUST_ERRORS = "Imbens and Kolesár 2016, doi:10.1162/REST_a_00552"

# Many tests, and permutations
BENJAMINI_HOCHBERG = "Benjamini and Hochberg 1995, doi:10.1111/j.2517-6161.1995.tb02031.x"
PERMUTATION_FDR = "Tusher, Tibshirani and Chu 2001, doi:10.1073/pnas.091062498"
PERMUTED_RESIDUALS = "Freedman and Lane 1983, doi:10.1080/07350015.1983.10509354"
