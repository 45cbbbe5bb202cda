<?xml version='1.0' encoding='UTF-8'?>
<gating:Gating-ML xmlns:gating="http://www.isac-net.org/std/Gating-ML/v2.0/gating" xmlns:transforms="http://www.isac-net.org/std/Gating-ML/v2.0/transformations" xmlns:data-type="http://www.isac-net.org/std/Gating-ML/v2.0/datatypes">
  <transforms:transformation transforms:id="flin_2" transforms:boundMin="0.0" transforms:boundMax="1.0">
    <transforms:flin transforms:T="262144.0" transforms:A="0.0"/>
  </transforms:transformation>
  <transforms:transformation transforms:id="logicle_2" transforms:boundMin="0.0" transforms:boundMax="1.0">
    <transforms:logicle transforms:T="262144.0" transforms:W="0.9" transforms:M="4.5" transforms:A="0.0"/>
  </transforms:transformation>
  <gating:PolygonGate gating:id="Cells">
    <gating:dimension gating:compensation-ref="FCS" gating:transformation-ref="flin_2">
      <data-type:fcs-dimension data-type:name="FSC-A"/>
    </gating:dimension>
    <gating:dimension gating:compensation-ref="FCS" gating:transformation-ref="flin_2">
      <data-type:fcs-dimension data-type:name="SSC-A"/>
    </gating:dimension>
    <gating:vertex>
      <gating:coordinate data-type:value="0.19"/>
      <gating:coordinate data-type:value="0.04"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.42"/>
      <gating:coordinate data-type:value="0.04"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.74"/>
      <gating:coordinate data-type:value="0.24"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.76"/>
      <gating:coordinate data-type:value="0.6"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.5"/>
      <gating:coordinate data-type:value="0.62"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.19"/>
      <gating:coordinate data-type:value="0.2"/>
    </gating:vertex>
  </gating:PolygonGate>
  <gating:PolygonGate gating:id="Singlets" gating:parent_id="Cells">
    <gating:dimension gating:compensation-ref="FCS" gating:transformation-ref="flin_2">
      <data-type:fcs-dimension data-type:name="FSC-A"/>
    </gating:dimension>
    <gating:dimension gating:compensation-ref="FCS" gating:transformation-ref="flin_2">
      <data-type:fcs-dimension data-type:name="FSC-H"/>
    </gating:dimension>
    <gating:vertex>
      <gating:coordinate data-type:value="0.17"/>
      <gating:coordinate data-type:value="0.11"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.78"/>
      <gating:coordinate data-type:value="0.57"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.76"/>
      <gating:coordinate data-type:value="0.71"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.16"/>
      <gating:coordinate data-type:value="0.17"/>
    </gating:vertex>
  </gating:PolygonGate>
  <gating:PolygonGate gating:id="T_cells" gating:parent_id="Singlets">
    <gating:dimension gating:compensation-ref="FCS" gating:transformation-ref="logicle_2">
      <data-type:fcs-dimension data-type:name="BV421-A"/>
    </gating:dimension>
    <gating:dimension gating:compensation-ref="FCS" gating:transformation-ref="flin_2">
      <data-type:fcs-dimension data-type:name="SSC-A"/>
    </gating:dimension>
    <gating:vertex>
      <gating:coordinate data-type:value="0.57"/>
      <gating:coordinate data-type:value="0.04"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.84"/>
      <gating:coordinate data-type:value="0.04"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.85"/>
      <gating:coordinate data-type:value="0.17"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.76"/>
      <gating:coordinate data-type:value="0.25"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.63"/>
      <gating:coordinate data-type:value="0.25"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.56"/>
      <gating:coordinate data-type:value="0.17"/>
    </gating:vertex>
  </gating:PolygonGate>
  <gating:PolygonGate gating:id="B_cells" gating:parent_id="Singlets">
    <gating:dimension gating:compensation-ref="FCS" gating:transformation-ref="logicle_2">
      <data-type:fcs-dimension data-type:name="BV510-A"/>
    </gating:dimension>
    <gating:dimension gating:compensation-ref="FCS" gating:transformation-ref="logicle_2">
      <data-type:fcs-dimension data-type:name="BV421-A"/>
    </gating:dimension>
    <gating:vertex>
      <gating:coordinate data-type:value="0.56"/>
      <gating:coordinate data-type:value="0.06"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.86"/>
      <gating:coordinate data-type:value="0.06"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.86"/>
      <gating:coordinate data-type:value="0.42"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.56"/>
      <gating:coordinate data-type:value="0.42"/>
    </gating:vertex>
  </gating:PolygonGate>
  <gating:PolygonGate gating:id="NK_cells" gating:parent_id="Singlets">
    <gating:dimension gating:compensation-ref="FCS" gating:transformation-ref="logicle_2">
      <data-type:fcs-dimension data-type:name="BV711-A"/>
    </gating:dimension>
    <gating:dimension gating:compensation-ref="FCS" gating:transformation-ref="logicle_2">
      <data-type:fcs-dimension data-type:name="BV421-A"/>
    </gating:dimension>
    <gating:vertex>
      <gating:coordinate data-type:value="0.47"/>
      <gating:coordinate data-type:value="0.06"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.9"/>
      <gating:coordinate data-type:value="0.06"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.9"/>
      <gating:coordinate data-type:value="0.42"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.47"/>
      <gating:coordinate data-type:value="0.42"/>
    </gating:vertex>
  </gating:PolygonGate>
  <gating:PolygonGate gating:id="Monocytes" gating:parent_id="Singlets">
    <gating:dimension gating:compensation-ref="FCS" gating:transformation-ref="logicle_2">
      <data-type:fcs-dimension data-type:name="PerCP-Cy5-5-A"/>
    </gating:dimension>
    <gating:dimension gating:compensation-ref="FCS" gating:transformation-ref="flin_2">
      <data-type:fcs-dimension data-type:name="SSC-A"/>
    </gating:dimension>
    <gating:vertex>
      <gating:coordinate data-type:value="0.6"/>
      <gating:coordinate data-type:value="0.17"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.9"/>
      <gating:coordinate data-type:value="0.17"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.9"/>
      <gating:coordinate data-type:value="0.62"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.6"/>
      <gating:coordinate data-type:value="0.62"/>
    </gating:vertex>
  </gating:PolygonGate>
  <gating:PolygonGate gating:id="CD4_T" gating:parent_id="T_cells">
    <gating:dimension gating:compensation-ref="FCS" gating:transformation-ref="logicle_2">
      <data-type:fcs-dimension data-type:name="FITC-A"/>
    </gating:dimension>
    <gating:dimension gating:compensation-ref="FCS" gating:transformation-ref="logicle_2">
      <data-type:fcs-dimension data-type:name="APC-Cy7-A"/>
    </gating:dimension>
    <gating:vertex>
      <gating:coordinate data-type:value="0.56"/>
      <gating:coordinate data-type:value="0.12"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.76"/>
      <gating:coordinate data-type:value="0.12"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.81"/>
      <gating:coordinate data-type:value="0.22"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.76"/>
      <gating:coordinate data-type:value="0.32"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.56"/>
      <gating:coordinate data-type:value="0.32"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.51"/>
      <gating:coordinate data-type:value="0.22"/>
    </gating:vertex>
  </gating:PolygonGate>
  <gating:PolygonGate gating:id="CD8_T" gating:parent_id="T_cells">
    <gating:dimension gating:compensation-ref="FCS" gating:transformation-ref="logicle_2">
      <data-type:fcs-dimension data-type:name="FITC-A"/>
    </gating:dimension>
    <gating:dimension gating:compensation-ref="FCS" gating:transformation-ref="logicle_2">
      <data-type:fcs-dimension data-type:name="APC-Cy7-A"/>
    </gating:dimension>
    <gating:vertex>
      <gating:coordinate data-type:value="0.12"/>
      <gating:coordinate data-type:value="0.61"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.23"/>
      <gating:coordinate data-type:value="0.56"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.35"/>
      <gating:coordinate data-type:value="0.61"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.35"/>
      <gating:coordinate data-type:value="0.82"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.23"/>
      <gating:coordinate data-type:value="0.87"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.12"/>
      <gating:coordinate data-type:value="0.82"/>
    </gating:vertex>
  </gating:PolygonGate>
  <gating:PolygonGate gating:id="Naive" gating:parent_id="CD4_T">
    <gating:dimension gating:compensation-ref="FCS" gating:transformation-ref="logicle_2">
      <data-type:fcs-dimension data-type:name="BUV395-A"/>
    </gating:dimension>
    <gating:dimension gating:compensation-ref="FCS" gating:transformation-ref="logicle_2">
      <data-type:fcs-dimension data-type:name="BV605-A"/>
    </gating:dimension>
    <gating:vertex>
      <gating:coordinate data-type:value="0.56"/>
      <gating:coordinate data-type:value="0.08"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.88"/>
      <gating:coordinate data-type:value="0.08"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.88"/>
      <gating:coordinate data-type:value="0.42"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.56"/>
      <gating:coordinate data-type:value="0.42"/>
    </gating:vertex>
  </gating:PolygonGate>
  <gating:PolygonGate gating:id="Memory" gating:parent_id="CD4_T">
    <gating:dimension gating:compensation-ref="FCS" gating:transformation-ref="logicle_2">
      <data-type:fcs-dimension data-type:name="BUV395-A"/>
    </gating:dimension>
    <gating:dimension gating:compensation-ref="FCS" gating:transformation-ref="logicle_2">
      <data-type:fcs-dimension data-type:name="BV605-A"/>
    </gating:dimension>
    <gating:vertex>
      <gating:coordinate data-type:value="0.1"/>
      <gating:coordinate data-type:value="0.08"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.48"/>
      <gating:coordinate data-type:value="0.08"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.48"/>
      <gating:coordinate data-type:value="0.42"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.1"/>
      <gating:coordinate data-type:value="0.42"/>
    </gating:vertex>
  </gating:PolygonGate>
  <gating:PolygonGate gating:id="Naive_2" gating:parent_id="CD8_T">
    <gating:dimension gating:compensation-ref="FCS" gating:transformation-ref="logicle_2">
      <data-type:fcs-dimension data-type:name="BUV395-A"/>
    </gating:dimension>
    <gating:dimension gating:compensation-ref="FCS" gating:transformation-ref="logicle_2">
      <data-type:fcs-dimension data-type:name="BV605-A"/>
    </gating:dimension>
    <gating:vertex>
      <gating:coordinate data-type:value="0.56"/>
      <gating:coordinate data-type:value="0.08"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.88"/>
      <gating:coordinate data-type:value="0.08"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.88"/>
      <gating:coordinate data-type:value="0.42"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.56"/>
      <gating:coordinate data-type:value="0.42"/>
    </gating:vertex>
  </gating:PolygonGate>
  <gating:PolygonGate gating:id="Memory_2" gating:parent_id="CD8_T">
    <gating:dimension gating:compensation-ref="FCS" gating:transformation-ref="logicle_2">
      <data-type:fcs-dimension data-type:name="BUV395-A"/>
    </gating:dimension>
    <gating:dimension gating:compensation-ref="FCS" gating:transformation-ref="logicle_2">
      <data-type:fcs-dimension data-type:name="BV605-A"/>
    </gating:dimension>
    <gating:vertex>
      <gating:coordinate data-type:value="0.1"/>
      <gating:coordinate data-type:value="0.08"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.48"/>
      <gating:coordinate data-type:value="0.08"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.48"/>
      <gating:coordinate data-type:value="0.42"/>
    </gating:vertex>
    <gating:vertex>
      <gating:coordinate data-type:value="0.1"/>
      <gating:coordinate data-type:value="0.42"/>
    </gating:vertex>
  </gating:PolygonGate>
  <data-type:custom_info>
    <cytomedian version="1">
      <transforms:transformation transforms:id="flin" transforms:boundMin="0.0" transforms:boundMax="1.0">
        <transforms:flin transforms:T="262144.0" transforms:A="0.0"/>
      </transforms:transformation>
      <transforms:transformation transforms:id="logicle" transforms:boundMin="0.0" transforms:boundMax="1.0">
        <transforms:logicle transforms:T="262144.0" transforms:W="0.9" transforms:M="4.5" transforms:A="0.0"/>
      </transforms:transformation>
      <gate ref="Cells" id="Cells" name="Cells">
        <gating:PolygonGate>
          <gating:dimension gating:compensation-ref="cytomedian:sample" gating:transformation-ref="flin">
            <data-type:fcs-dimension data-type:name="FSC-A"/>
          </gating:dimension>
          <gating:dimension gating:compensation-ref="cytomedian:sample" gating:transformation-ref="flin">
            <data-type:fcs-dimension data-type:name="SSC-A"/>
          </gating:dimension>
          <gating:vertex>
            <gating:coordinate data-type:value="0.19"/>
            <gating:coordinate data-type:value="0.04"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.42"/>
            <gating:coordinate data-type:value="0.04"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.74"/>
            <gating:coordinate data-type:value="0.24"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.76"/>
            <gating:coordinate data-type:value="0.6"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.5"/>
            <gating:coordinate data-type:value="0.62"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.19"/>
            <gating:coordinate data-type:value="0.2"/>
          </gating:vertex>
        </gating:PolygonGate>
      </gate>
      <gate ref="Singlets" id="Singlets" name="Singlets">
        <gating:PolygonGate>
          <gating:dimension gating:compensation-ref="cytomedian:sample" gating:transformation-ref="flin">
            <data-type:fcs-dimension data-type:name="FSC-A"/>
          </gating:dimension>
          <gating:dimension gating:compensation-ref="cytomedian:sample" gating:transformation-ref="flin">
            <data-type:fcs-dimension data-type:name="FSC-H"/>
          </gating:dimension>
          <gating:vertex>
            <gating:coordinate data-type:value="0.17"/>
            <gating:coordinate data-type:value="0.11"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.78"/>
            <gating:coordinate data-type:value="0.57"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.76"/>
            <gating:coordinate data-type:value="0.71"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.16"/>
            <gating:coordinate data-type:value="0.17"/>
          </gating:vertex>
        </gating:PolygonGate>
      </gate>
      <gate ref="T_cells" id="T_cells" name="T cells">
        <gating:PolygonGate>
          <gating:dimension gating:compensation-ref="cytomedian:sample" gating:transformation-ref="logicle">
            <data-type:fcs-dimension data-type:name="BV421-A"/>
          </gating:dimension>
          <gating:dimension gating:compensation-ref="cytomedian:sample" gating:transformation-ref="flin">
            <data-type:fcs-dimension data-type:name="SSC-A"/>
          </gating:dimension>
          <gating:vertex>
            <gating:coordinate data-type:value="0.57"/>
            <gating:coordinate data-type:value="0.04"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.84"/>
            <gating:coordinate data-type:value="0.04"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.85"/>
            <gating:coordinate data-type:value="0.17"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.76"/>
            <gating:coordinate data-type:value="0.25"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.63"/>
            <gating:coordinate data-type:value="0.25"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.56"/>
            <gating:coordinate data-type:value="0.17"/>
          </gating:vertex>
        </gating:PolygonGate>
      </gate>
      <gate ref="CD4_T" id="CD4_T" name="CD4 T">
        <gating:PolygonGate>
          <gating:dimension gating:compensation-ref="cytomedian:sample" gating:transformation-ref="logicle">
            <data-type:fcs-dimension data-type:name="FITC-A"/>
          </gating:dimension>
          <gating:dimension gating:compensation-ref="cytomedian:sample" gating:transformation-ref="logicle">
            <data-type:fcs-dimension data-type:name="APC-Cy7-A"/>
          </gating:dimension>
          <gating:vertex>
            <gating:coordinate data-type:value="0.56"/>
            <gating:coordinate data-type:value="0.12"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.76"/>
            <gating:coordinate data-type:value="0.12"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.81"/>
            <gating:coordinate data-type:value="0.22"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.76"/>
            <gating:coordinate data-type:value="0.32"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.56"/>
            <gating:coordinate data-type:value="0.32"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.51"/>
            <gating:coordinate data-type:value="0.22"/>
          </gating:vertex>
        </gating:PolygonGate>
      </gate>
      <gate ref="CD8_T" id="CD8_T" name="CD8 T">
        <gating:PolygonGate>
          <gating:dimension gating:compensation-ref="cytomedian:sample" gating:transformation-ref="logicle">
            <data-type:fcs-dimension data-type:name="FITC-A"/>
          </gating:dimension>
          <gating:dimension gating:compensation-ref="cytomedian:sample" gating:transformation-ref="logicle">
            <data-type:fcs-dimension data-type:name="APC-Cy7-A"/>
          </gating:dimension>
          <gating:vertex>
            <gating:coordinate data-type:value="0.12"/>
            <gating:coordinate data-type:value="0.61"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.23"/>
            <gating:coordinate data-type:value="0.56"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.35"/>
            <gating:coordinate data-type:value="0.61"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.35"/>
            <gating:coordinate data-type:value="0.82"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.23"/>
            <gating:coordinate data-type:value="0.87"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.12"/>
            <gating:coordinate data-type:value="0.82"/>
          </gating:vertex>
        </gating:PolygonGate>
      </gate>
      <gate ref="Naive" id="Naive_CD4_T" name="Naive">
        <gating:PolygonGate>
          <gating:dimension gating:compensation-ref="cytomedian:sample" gating:transformation-ref="logicle">
            <data-type:fcs-dimension data-type:name="BUV395-A"/>
          </gating:dimension>
          <gating:dimension gating:compensation-ref="cytomedian:sample" gating:transformation-ref="logicle">
            <data-type:fcs-dimension data-type:name="BV605-A"/>
          </gating:dimension>
          <gating:vertex>
            <gating:coordinate data-type:value="0.56"/>
            <gating:coordinate data-type:value="0.08"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.88"/>
            <gating:coordinate data-type:value="0.08"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.88"/>
            <gating:coordinate data-type:value="0.42"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.56"/>
            <gating:coordinate data-type:value="0.42"/>
          </gating:vertex>
        </gating:PolygonGate>
      </gate>
      <gate ref="Memory" id="Memory_CD4_T" name="Memory">
        <gating:PolygonGate>
          <gating:dimension gating:compensation-ref="cytomedian:sample" gating:transformation-ref="logicle">
            <data-type:fcs-dimension data-type:name="BUV395-A"/>
          </gating:dimension>
          <gating:dimension gating:compensation-ref="cytomedian:sample" gating:transformation-ref="logicle">
            <data-type:fcs-dimension data-type:name="BV605-A"/>
          </gating:dimension>
          <gating:vertex>
            <gating:coordinate data-type:value="0.1"/>
            <gating:coordinate data-type:value="0.08"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.48"/>
            <gating:coordinate data-type:value="0.08"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.48"/>
            <gating:coordinate data-type:value="0.42"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.1"/>
            <gating:coordinate data-type:value="0.42"/>
          </gating:vertex>
        </gating:PolygonGate>
      </gate>
      <gate ref="Naive_2" id="Naive_CD8_T" name="Naive">
        <gating:PolygonGate>
          <gating:dimension gating:compensation-ref="cytomedian:sample" gating:transformation-ref="logicle">
            <data-type:fcs-dimension data-type:name="BUV395-A"/>
          </gating:dimension>
          <gating:dimension gating:compensation-ref="cytomedian:sample" gating:transformation-ref="logicle">
            <data-type:fcs-dimension data-type:name="BV605-A"/>
          </gating:dimension>
          <gating:vertex>
            <gating:coordinate data-type:value="0.56"/>
            <gating:coordinate data-type:value="0.08"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.88"/>
            <gating:coordinate data-type:value="0.08"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.88"/>
            <gating:coordinate data-type:value="0.42"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.56"/>
            <gating:coordinate data-type:value="0.42"/>
          </gating:vertex>
        </gating:PolygonGate>
      </gate>
      <gate ref="Memory_2" id="Memory_CD8_T" name="Memory">
        <gating:PolygonGate>
          <gating:dimension gating:compensation-ref="cytomedian:sample" gating:transformation-ref="logicle">
            <data-type:fcs-dimension data-type:name="BUV395-A"/>
          </gating:dimension>
          <gating:dimension gating:compensation-ref="cytomedian:sample" gating:transformation-ref="logicle">
            <data-type:fcs-dimension data-type:name="BV605-A"/>
          </gating:dimension>
          <gating:vertex>
            <gating:coordinate data-type:value="0.1"/>
            <gating:coordinate data-type:value="0.08"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.48"/>
            <gating:coordinate data-type:value="0.08"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.48"/>
            <gating:coordinate data-type:value="0.42"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.1"/>
            <gating:coordinate data-type:value="0.42"/>
          </gating:vertex>
        </gating:PolygonGate>
      </gate>
      <gate ref="B_cells" id="B_cells" name="B cells">
        <gating:PolygonGate>
          <gating:dimension gating:compensation-ref="cytomedian:sample" gating:transformation-ref="logicle">
            <data-type:fcs-dimension data-type:name="BV510-A"/>
          </gating:dimension>
          <gating:dimension gating:compensation-ref="cytomedian:sample" gating:transformation-ref="logicle">
            <data-type:fcs-dimension data-type:name="BV421-A"/>
          </gating:dimension>
          <gating:vertex>
            <gating:coordinate data-type:value="0.56"/>
            <gating:coordinate data-type:value="0.06"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.86"/>
            <gating:coordinate data-type:value="0.06"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.86"/>
            <gating:coordinate data-type:value="0.42"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.56"/>
            <gating:coordinate data-type:value="0.42"/>
          </gating:vertex>
        </gating:PolygonGate>
      </gate>
      <gate ref="NK_cells" id="NK_cells" name="NK cells">
        <gating:PolygonGate>
          <gating:dimension gating:compensation-ref="cytomedian:sample" gating:transformation-ref="logicle">
            <data-type:fcs-dimension data-type:name="BV711-A"/>
          </gating:dimension>
          <gating:dimension gating:compensation-ref="cytomedian:sample" gating:transformation-ref="logicle">
            <data-type:fcs-dimension data-type:name="BV421-A"/>
          </gating:dimension>
          <gating:vertex>
            <gating:coordinate data-type:value="0.47"/>
            <gating:coordinate data-type:value="0.06"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.9"/>
            <gating:coordinate data-type:value="0.06"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.9"/>
            <gating:coordinate data-type:value="0.42"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.47"/>
            <gating:coordinate data-type:value="0.42"/>
          </gating:vertex>
        </gating:PolygonGate>
      </gate>
      <gate ref="Monocytes" id="Monocytes" name="Monocytes">
        <gating:PolygonGate>
          <gating:dimension gating:compensation-ref="cytomedian:sample" gating:transformation-ref="logicle">
            <data-type:fcs-dimension data-type:name="PerCP-Cy5-5-A"/>
          </gating:dimension>
          <gating:dimension gating:compensation-ref="cytomedian:sample" gating:transformation-ref="flin">
            <data-type:fcs-dimension data-type:name="SSC-A"/>
          </gating:dimension>
          <gating:vertex>
            <gating:coordinate data-type:value="0.6"/>
            <gating:coordinate data-type:value="0.17"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.9"/>
            <gating:coordinate data-type:value="0.17"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.9"/>
            <gating:coordinate data-type:value="0.62"/>
          </gating:vertex>
          <gating:vertex>
            <gating:coordinate data-type:value="0.6"/>
            <gating:coordinate data-type:value="0.62"/>
          </gating:vertex>
        </gating:PolygonGate>
      </gate>
    </cytomedian>
  </data-type:custom_info>
</gating:Gating-ML>
