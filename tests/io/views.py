"""Plain views of what was read, for comparing with literals."""


def cells(study, features=None):
    """{sample: {feature: abundance}} without the zeros."""
    rows = study.counts.toarray().tolist()
    return {
        sample: {feature: value for feature, value in zip(features or study.features, row, strict=True) if value}
        for sample, row in zip(study.samples, rows, strict=True)
    }


def shape(tree):
    """Newick without lengths or quoting."""
    text = []
    for node, children in enumerate(tree.children):
        inside = f"({','.join(text[child] for child in children)})" if children else ""
        text.append(inside + tree.names[node])
    return " ".join(text[root] for root in tree.roots)


def said(study):
    return "\n".join(study.provenance.notes + study.provenance.warnings)


def warned(study):
    return "\n".join(study.provenance.warnings)
