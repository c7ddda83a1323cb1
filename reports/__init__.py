"""What people see: GIS layers with their styles, figures, and the PDF report."""
