"""The DOIs of the publications that the methods cite."""

DOIS = {
    "Brunius et al., Metabolomics 2016, 12:173": "10.1007/s11306-016-1124-4",
    "Dieterle et al., Anal Chem 2006, 78:4281": "10.1021/ac051632c",
    "Dunn et al., Nat Protoc 2011, 6:1060": "10.1038/nprot.2011.335",
    "Fan et al., Anal Chem 2019, 91:3590": "10.1021/acs.analchem.8b05592",
    "Johnson et al., Biostatistics 2007, 8:118": "10.1093/biostatistics/kxj037",
    "Kamleh et al., Anal Chem 2012, 84:2670": "10.1021/ac202733q",
    "Kirwan et al., Anal Bioanal Chem 2013, 405:5147": "10.1007/s00216-013-6856-7",
    "Kuligowski et al., Analyst 2015, 140:7810": "10.1039/c5an01638j",
    "Plyushchenko et al., J Proteome Res 2022, 21:833": "10.1021/acs.jproteome.1c00392",
    "Shen et al., Metabolomics 2016, 12:89": "10.1007/s11306-016-1026-5",
}


def with_doi(citation: str) -> str:
    """Return a citation with its DOI added, if it has one."""
    return f"{citation}, doi:{DOIS[citation]}" if citation in DOIS else citation
