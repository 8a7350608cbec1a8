"""Made-up tables and run lists in other programs' layouts."""

import re

import numpy as np

VALUES = [[11.5, 21], [12, np.nan], [13, 23]]
# Each has the injections QC1, S1 and QC2, and features at m/z 101.1 and 202.2 and 1.5 and 2.5 min.
TABLES = {
    "MS-DIAL 5": """\
|||||Class|QC|ctrl|QC|NA|NA
|||||File type|QC|Sample|QC|NA|NA
|||||Injection order|1|2|3|NA|NA
|||||Batch ID|1|1|1|NA|NA
|||||Parameter1|a|b|a|Average|Stdev
Alignment ID|Average Rt(min)|Average Mz|Metabolite name|MS/MS spectrum|Ontology|QC1|S1|QC2|QC|QC
0|1.5|101.1|Unknown|50:1 60:2|null|11.5|12|13|9|9
1|2.5|202.2|Serine||null|21||23|9|9""",
    "MS-DIAL 3, GC": """\
|||Class|QC|ctrl|QC
|||File type|QC|Sample|QC
|||Injection order|1|2|3
Alignment ID|Average Rt(min)|Quant mass|EI spectrum|QC1|S1|QC2
0|1.5|101.1|50:1|11.5|12|13
1|2.5|202.2|60:1|21||23""",
    "MZmine, with heights and statuses": """\
row ID|row m/z|row retention time|QC1 Peak height|QC1 Peak area|QC1 Peak status|S1 Peak height|\
S1 Peak area|QC2 Peak height|QC2 Peak area|
1|101.1|1.5|1|11.5|DETECTED|1|12|1|13|
2|202.2|2.5|1|21|DETECTED|1||1|23|""",
    "MZmine, through R": """\
row.ID|row.m.z|row.retention.time|QC1.Peak.area|S1.Peak.area|QC2.Peak.area
1|101.1|1.5|11.5|12|13
2|202.2|2.5|21|NA|23""",
    "Compound Discoverer, with normalised areas": """\
Name|m/z|RT [min]|Area (Max.)|Norm. Area: QC1 (F1)|Area: QC1 (F1)|Area: S1 (F2)|Area: QC2 (F3)|\
Group Area: QC|RSD QC Areas [%]
|101.1|1.5|13|1|11.5|12|13|5|5
Serine|202.2|2.5|23|1|21||23|5|5""",
    "XCMS with CAMERA": """\
|mz|mzmin|mzmax|rt|rtmin|rtmax|npeaks|QC|ctrl|QC1|S1|QC2|isotopes|adduct|pcgroup
1|101.1|101|102|90|85|95|3|2|1|11.5|12|13||[M+H]+ 100|1
2|202.2|202|203|150|145|155|2|2|0|21|NA|23|[1][M]+||2""",
    "XCMS Online": """\
featureidx|name|updown|mzmed|mzmin|mzmax|rtmed|rtmin|rtmax|npeaks|A|maxint|mean1|sd1|QC1|S1|QC2|A_sd
1|M101T2|UP|101.1|101|102|1.5|1|2|3|3|50|5|5|11.5|12|13|5
2|M202T3|UP|202.2|202|203|2.5|2|3|2|2|50|5|5|21||23|5""",
    "MetaboAnalyst, with its own word for the classes": """\
Patient|QC1|S1|QC2
Muscle loss|QC|yes|QC
101.1/1.5|11.5|12|13
202.2/2.5|21||23""",
    "Progenesis, raw only": """\
|||Raw abundance||||
|||QC|ctrl|QC||
Compound|m/z|Retention time (min)|QC1|S1|QC2|Accepted Compound ID|Score
a|101.1|1.5|11.5|12|13||40
b|202.2|2.5|21||23|HMDB1|41""",
    "Skyline, small molecules": """\
Molecule List Name|Molecule|Replicate Name|Precursor Mz|Retention Time|Total Area|Background
x|a|QC1|101.1|1.5|11.5|1
x|a|S1|101.1|1.5|12|1
x|a|QC2|101.1|1.5|13|1
x|b|QC1|202.2|2.5|21|1
x|b|S1|202.2|#N/A|#N/A|1
x|b|QC2|202.2|2.5|23|1""",
    "Skyline, pivoted": """\
Molecule|Precursor Mz|RT|QC1 Area|QC1 Background|S1 Area|S1 Background|QC2 Area|QC2 Background
a|101.1|1.5|11.5|1|12|1|13|1
b|202.2|2.5|21|1|#N/A|1|23|1""",
    "Sciex OS": """\
Sample Name|Sample Type|Component Name|Precursor Mass|Retention Time|Height|Area
QC1|Quality Control|a|101.1|1.5|1|11.5
QC1|Quality Control|b|202.2|2.5|1|21
S1|Unknown|a|101.1|1.5|1|12
S1|Unknown|b|202.2|N/A|N/A|N/A
QC2|Quality Control|a|101.1|1.5|1|13
QC2|Quality Control|b|202.2|2.5|1|23""",
    "MS-DIAL, without its spectra and their labels": """\
|||QC|ctrl|QC
|||QC|Sample|QC
|||1|2|3
Alignment ID|Average Rt(min)|Average Mz|QC1|S1|QC2
0|1.5|101.1|11.5|12|13
1|2.5|202.2|21||23""",
    "MetaboScape, with the means of groups": """\
FEATURE_ID|RT|PEPMASS|Mob. 1/K0|MaxIntensity|diet_A_MeanIntensity|QC1|S1|QC2
1|90|101.1|0.7|13|12|11.5|12|13
2|150|202.2|0.8|23|22|21||23""",
    "XCMS, with a class that has no peaks": """\
|mzmed|mzmin|mzmax|rtmed|rtmin|rtmax|npeaks|Day1|pool|QC1|S1|QC2|peakgroup|usernotes
FT1|101.1|101|102|90|85|95|3|0|2|11.5|12|13|1|
FT2|202.2|202|203|150|145|155|2|0|2|21|NA|23|2|""",
    "Compound Discoverer, through R": """\
Checked|m.z|RT..min.|Area..Max..|Area..QC1.raw..F1.|Area..S1.raw..F2.|Area..QC2.raw..F3.|\
Peak.Rating..QC1.raw..F1.
|101.1|1.5|13|11.5|12|13|5
|202.2|2.5|23|21||23|5""",
    "Profinder": """\
Compound Name|m/z|RT (avg)|Found|[Area] QC1|[Area] S1|[Area] QC2|[RT] QC1
a|101.1|1.5|3|11.5|12|13|1.5
b|202.2|2.5|2|21||23|2.5""",
    "MassHunter, a row per compound": """\
Compound Method||QC1||S1||QC2|
Name|Precursor Ion|RT|Area|RT|Area|RT|Area
a|101.1|1.5|11.5|1.5|12|1.5|13
b|202.2|2.5|21|||2.5|23""",
    "another program, with several measures": """\
Name|mz|RT (min)|Area[QC1]|Area[S1]|Area[QC2]|Height[QC1]|Rt[QC1]
a|101.1|1.5|11.5|12|13|11|1.5
b|202.2|2.5|21||23|21|2.5""",
    "El-MAVEN, without its IDs": """\
label|medMz|medRt|compound|QC1|S1|QC2
g|101.1|1.5|a|11.5|12|13
b|202.2|2.5|b|21||23""",
    "made by hand, with scores and means among the injections": """\
Compound|m/z|RT (min)|MSI level|Total score|QC1|QC_mean|S1|QC2|FDR|VIP
a|101.1|1.5|2|99|11.5|12|12|13|0.1|1
b|202.2|2.5|3|80|21|22|#ZAHL!|23|0.2|2""",
    "made by hand, with figures": """\
Compound|Class|m/z|RT (min)|Confidence|Notes|QC1|S1|QC2|Mean|RSD
a|lipid|101.1|1.5|2|fine|11.5|12|13|5|5
b|sugar|202.2|2.5|3|weak|21|n.d.|23|5|5""",
}
LOCALES = {
    "English": lambda text: text.replace("|", ",").encode(),
    "tabs": lambda text: text.replace("|", "\t").encode("utf-16"),
    "German": lambda text: re.sub(
        r"(?<![/\n\d])(\d+)\.(\d)", r"\1,\2", text.replace("|", ";")
    ).encode("cp1252"),
}
RUN_LISTS = {
    "MassLynx sample list": """\
Index,FILE_NAME,FILE_TEXT,MS_FILE,INLET_FILE,SAMPLE_LOCATION,TYPE,INJ_VOL
1,run_c,pooled QC,pos,grad,"1:A,1",Analyte,2
2,run_a,patient 7,pos,grad,"1:A,2",Analyte,2
3,run_b,water,pos,grad,"1:A,3",Blank,2""",
    "Xcalibur sequence": """\
Bracket Type=4
File Name,Sample Name,Position
run_c,pool,1
run_a,patient,2
run_b,blank,3""",
    "Sciex batch": """\
% header=SampleName\tSampleID\tAcqMethod\tVialPos\tType\tSetName\tOutputFile
run_c\t\tm.dam\t1\tQuality Control\tSET1\tday1
run_a\t\tm.dam\t2\tUnknown\tSET1\tday1
run_b\t\tm.dam\t3\tDouble Blank\tSET1\tday1""",
    "Sciex batch, from Sciex OS": """\
Sample Name,Sample ID,Sample Type,MS Method,LC Method,Vial Position,Data File
pool,1,QualityControl,m,l,1,proj\\run_c
patient,2,Unknown,m,l,2,proj\\run_a
water,3,Solvent,m,l,3,proj\\run_b""",
    "Agilent worklist": """\
Sample Name,Sample Position,Method,Data File,Sample Type,Inj Vol (µl)
QC,P1-A1,D:\\m.m,D:\\Data\\run_c.d,Sample,As Method
P7,P1-A2,D:\\m.m,D:\\Data\\run_a.d,Sample,As Method
Blank,Vial 1,D:\\m.m,D:\\Data\\run_b.d,Sample,As Method""",
}
