"""Names that databases and their releases give to one taxon. Each row is one taxon.

Most phyla are those that Oren and Garrity renamed (Int J Syst Evol Microbiol 71:005056, 2021), and the lactobacilli
are those of Zheng et al. (70:2782, 2020). The other names are as NCBI, SILVA, GTDB and Greengenes have them.

Three kinds of change need no row. A taxon that only moved is found by its name. An epithet is the same in any gender
(rectale, rectalis). And a species that kept its epithet follows its genus in `FORMER_GENERA`.
"""


def _rows(text: str) -> list[list[str]]:
    return [line.strip().split(", ") for line in text.strip().splitlines()]


def _former_genera(text: str) -> dict[str, list[str]]:
    """Each line has a former genus, and then the genera that were split from it."""
    found: dict[str, list[str]] = {}
    for line in text.strip().splitlines():
        former, genera = line.strip().split(": ")
        for genus in genera.split():
            found.setdefault(genus, []).append(former)
    return found


SAME = _rows("""
    Firmicutes, Bacillota
    Proteobacteria, Pseudomonadota
    Actinobacteria, Actinobacteriota, Actinomycetota, Actinomycetia, Actinomycetes
    Bacteroidetes, Bacteroidota
    Tenericutes, Mycoplasmatota
    Fusobacteria, Fusobacteriota
    Verrucomicrobia, Verrucomicrobiota
    Spirochaetes, Spirochaetae, Spirochaetota
    Cyanobacteria, Cyanobacteriota
    Epsilonbacteraeota, Campylobacterota, Campilobacterota
    Deinococcus-Thermus, Deinococcota
    Acidobacteria, Acidobacteriota
    Aquificae, Aquificota
    Armatimonadetes, Armatimonadota
    Chlamydiae, Chlamydiota
    Chloroflexi, Chloroflexota
    Deferribacteres, Deferribacterota
    Elusimicrobia, Elusimicrobiota
    Fibrobacteres, Fibrobacterota
    Gemmatimonadetes, Gemmatimonadota
    Lentisphaerae, Lentisphaerota
    Nitrospirae, Nitrospirota
    Planctomycetes, Planctomycetota
    Synergistetes, Synergistota
    Thermotogae, Thermotogota
    Crenarchaeota, Thermoproteota
    Thaumarchaeota, Nitrososphaerota
    Halobacterota, Halobacteriota
    Chlorobi, Chlorobiota
    Ignavibacteriae, Ignavibacteriota
    Kiritimatiellaeota, Kiritimatiellota
    Nitrospinae, Nitrospinota
    Erysipelotrichi, Erysipelotrichia
    Enterobacteriales, Enterobacterales
    Rhizobiales, Hyphomicrobiales
    Xanthomonadales, Lysobacterales
    Corynebacteriales, Mycobacteriales
    Clostridium aldenense, Enterocloster aldenensis
    Clostridium asparagiforme, Enterocloster asparagiformis
    Clostridium bartlettii, Intestinibacter bartlettii
    Clostridium bolteae, Enterocloster bolteae
    Clostridium citroniae, Enterocloster citroniae
    Clostridium clostridioforme, Enterocloster clostridioformis
    Clostridium difficile, Peptoclostridium difficile, Clostridioides difficile
    Clostridium hathewayi, Hungatella hathewayi
    Clostridium lavalense, Enterocloster lavalensis
    Clostridium ramosum, Erysipelatoclostridium ramosum
    Clostridium spiroforme, Erysipelatoclostridium spiroforme
    Eubacterium biforme, Holdemanella biformis
    Eubacterium eligens, Lachnospira eligens
    Eubacterium hadrum, Anaerostipes hadrus
    Eubacterium hallii, Anaerobutyricum hallii
    Eubacterium rectale, Agathobacter rectalis
    Ruminococcus faecis, Mediterraneibacter faecis
    Ruminococcus gnavus, Mediterraneibacter gnavus
    Ruminococcus lactaris, Mediterraneibacter lactaris
    Ruminococcus obeum, Blautia obeum
    Ruminococcus torques, Mediterraneibacter torques
""")
"""A class that once shared its phylum's name is in that phylum's row. The order in a lineage tells them apart."""
SAME_UNLESS_BOTH = _rows("""
    Euryarchaeota, Methanobacteriota
    Desulfobacterota, Thermodesulfobacteriota
    Clostridiales, Eubacteriales
    Ruminococcaceae, Oscillospiraceae
    Escherichia, Escherichia-Shigella
""")
"""Some databases use both names, for two taxa."""
FORMER_GENERA = _former_genera("""
    Lactobacillus: Acetilactobacillus Agrilactobacillus Amylolactobacillus Apilactobacillus Bombilactobacillus
    Lactobacillus: Companilactobacillus Dellaglioa Fructilactobacillus Furfurilactobacillus Holzapfelia
    Lactobacillus: Lacticaseibacillus Lactiplantibacillus Lapidilactobacillus Latilactobacillus Lentilactobacillus
    Lactobacillus: Levilactobacillus Ligilactobacillus Limosilactobacillus Liquorilactobacillus Loigolactobacillus
    Lactobacillus: Paralactobacillus Paucilactobacillus Schleiferilactobacillus Secundilactobacillus
    Prevotella_9: Segatella
    Prevotella: Hallella Hoylesella Leyella Palleniella Segatella Xylanibacter
    Bacteroides: Phocaeicola
    Actinomyces: Gleimia Pauljensenia Schaalia Winkia
    Atopobium: Fannyhessea Lancefieldella
    Propionibacterium: Acidipropionibacterium Cutibacterium Pseudopropionibacterium
    Mycobacterium: Mycobacteroides Mycolicibacillus Mycolicibacter Mycolicibacterium
    Mycoplasma: Malacoplasma Mesomycoplasma Metamycoplasma Mycoplasmoides Mycoplasmopsis
    Bacillus: Alkalihalobacillus Cytobacillus Mesobacillus Metabacillus Neobacillus Niallia Peribacillus Priestia
    Staphylococcus: Mammaliicoccus
    Pseudomonas: Stutzerimonas
    Arcobacter: Aliarcobacter
    Erysipelatoclostridium: Thomasclavelia
    Peptoclostridium: Clostridioides
    Lachnoclostridium: Enterocloster
    Clostridium: Clostridioides Enterocloster Erysipelatoclostridium Hungatella Intestinibacter Thomasclavelia
    Eubacterium_hallii_group: Anaerobutyricum
    Eubacterium_rectale_group: Agathobacter
    Eubacterium: Agathobacter Anaerobutyricum Holdemanella
    Ruminococcus: Mediterraneibacter
""")
"""Where a database that does not have a genus puts its members. Of several former genera, the first is the closest."""
MIXED_GENERA = ("Clostridium", "Eubacterium", "Ruminococcus")
"""Unrelated organisms share these names. So such a former genus counts only within one family, and an epithet in it
is matched only by a row of `SAME`."""
