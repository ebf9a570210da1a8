from .errors import DspError as DspError
from .errors import LimitError as LimitError
from .errors import MethodError as MethodError
from .errors import ReadError as ReadError
from .errors import UnsuitableRecording as UnsuitableRecording
from .formats import Hints as Hints
from .formats import read as read
from .method import Extraction as Extraction
from .method import Leads as Leads
from .method import Method as Method
from .method import Params as Params
from .patterns import Pattern as Pattern
from .patterns import assess_fhr as assess_fhr
from .pipeline import analyze as analyze
from .recording import ContractionChannel as ContractionChannel
from .recording import LeadRole as LeadRole
from .recording import Recording as Recording
from .result import Flag as Flag
from .result import Result as Result
from .simulation import simulate as simulate
from .uterine import UterineActivity as UterineActivity
from .uterine import uterine_activity as uterine_activity

__version__: str
