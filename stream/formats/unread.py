"""The formats that are known and not read: a name, the first bytes, and the way to export it."""

_EXPORT = "export the RR intervals or the ECG as CSV"
_TO_EDF = "export the ECG as EDF or CSV, or convert it with BioSig's save2gdf"
_UNPACK = "unpack it first (gzip and zip need no unpacking)"
_FROM_PYTHON = "and save the intervals or the ECG as CSV or with numpy.save"

UNREAD = (
    ("xls", b"\xd0\xcf\x11\xe0", "an old or encrypted Office file; save it as .xlsx or CSV"),
    (
        "OpenDocument",
        rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis",
        "an OpenDocument file; save it as .xlsx or CSV",
    ),
    ("Word", rb"PK\x03\x04.*?word/(_rels/)?document", "a Word document; save the table as CSV"),
    ("PDF", b"%PDF", "a PDF document; export the data as CSV"),
    ("RTF", rb"\{\\rtf", "rich text; save it as plain text"),
    ("SQLite", b"SQLite", "a database; export the data as CSV"),
    ("MATLAB 7.3", rb"MATLAB(?! 5)", "a MATLAB 7.3 file (HDF5); save it with save(..., '-v7')"),
    (
        "HDF5",
        rb"(.{512})?\x89HDF\r\n",
        f"an HDF5 file; export it as text (OpenSignals can save .txt), or load it with h5py "
        f"{_FROM_PYTHON}",
    ),
    ("Parquet", b"PAR1", f"a Parquet file; load it with pandas.read_parquet {_FROM_PYTHON}"),
    ("Arrow", b"ARROW1|FEA1", f"an Arrow file; load it with pandas.read_feather {_FROM_PYTHON}"),
    (
        "pickle",
        rb"\x80([\2\3][c}\](]|[\4\5]\x95)",
        f"a Python pickle, which is unsafe to load; if you trust it, load it {_FROM_PYTHON}",
    ),
    ("R", rb"(RD[AX]\d\n)?X\n\0\0\0[\2\3]", "an R data file; save the table with write.csv"),
    ("SPSS", rb"\$FL[23]@", f"an SPSS file; {_EXPORT}"),
    ("Stata", b"<stata_dta>", f"a Stata file; {_EXPORT}"),
    ("DICOM", rb".{128}DICM", f"a DICOM file; read its waveform with pydicom {_FROM_PYTHON}"),
    ("SCP-ECG", rb".{16}SCPECG", f"an SCP-ECG file; {_TO_EDF}"),
    ("MFER", rb"@ MFR ", f"an MFER file; {_TO_EDF}"),
    ("GDF", rb"GDF \d\.\d", f"a GDF file; {_TO_EDF}"),
    (
        "ECG in XML",
        rb"(?i)[^<]{0,9}(<[?!][^>]*>\s*)*+<(AnnotatedECG|RestingECG|restingecgdata|CardiologyXML)",
        f"an ECG in XML (HL7 aECG, GE or Philips); {_TO_EDF}",
    ),
    (
        "Apple Health XML",
        rb"[^<]{0,9}<\?xml[^>]*>\s*<!DOCTYPE HealthData",
        "the XML of an Apple Health export; give the files of its folder electrocardiograms",
    ),
    ("ISHNE annotations", rb"ANN  1\.0", "an ISHNE annotation file; give its .ecg file"),
    (
        "AcqKnowledge",
        rb"\0\0\0\0\0[\x1e-\xa0]\0\0..\0[\1-\x40]|..[\x1e-\x2d]\0\0\0..\0\0[\1-\x40]\0[\0-\3]\0",
        "probably a Biopac .acq file; in AcqKnowledge, save it as text with its header, or as EDF",
    ),
    ("XDF", b"XDF:", f"an XDF file; load it with pyxdf {_FROM_PYTHON}"),
    ("TDMS", b"TDSm", f"a LabVIEW TDMS file; {_EXPORT}"),
    ("7z", b"7z\xbc\xaf", f"a 7z archive; {_UNPACK}"),
    ("RAR", b"Rar!\x1a", f"a RAR archive; {_UNPACK}"),
    ("tar", rb".{257}ustar[\0 ]", f"a tar archive; {_UNPACK}"),
    ("bzip2", rb"BZh\d1AY", f"a bzip2 file; {_UNPACK}"),
    ("xz", b"\xfd7zXZ", f"an xz file; {_UNPACK}"),
    ("Zstandard", rb"\x28\xb5\x2f\xfd", f"a Zstandard file; {_UNPACK}"),
    (
        "image",
        rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF.{4}WEBP|.{4}ftyp(hei|avi|mif)|BM.{4}\0{4}",
        f"an image, and a picture of an ECG cannot be read; {_EXPORT}",
    ),
    (
        "FLAC",
        b"fLaC",
        "a FLAC file; if it is a WFDB signal, put its .hea file beside it, or else save it as WAV",
    ),
    ("sound or video", rb"ID3[\2-\4]|OggS|.{4}ftyp", f"compressed sound or video; {_EXPORT}"),
)
